// A connection to `farch air`, in the wire format of docs/reference/radios.md, for a little-endian host.
#pragma once

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <complex>
#include <condition_variable>
#include <cstdint>
#include <cstring>
#include <deque>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

using Sample = std::complex<int16_t>;
using Seconds = std::chrono::duration<double>;

struct Packet {
    double start_seconds = 0;
    std::vector<Sample> samples;
};

inline void sleep_seconds(double seconds) { std::this_thread::sleep_for(Seconds(seconds)); }

class AirLink {
public:
    AirLink(uint16_t port, double rate_hz) : rate_hz(rate_hz), socket_fd(socket(AF_INET, SOCK_STREAM, 0)) {
        const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
        const int on = 1;
        setsockopt(socket_fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        if (connect(socket_fd, reinterpret_cast<const sockaddr *>(&address), sizeof address)) {
            close(socket_fd);
            throw std::runtime_error("the air is not there");
        }
        write(HELLO, "FAIR" + bytes_of(uint32_t{1}) + bytes_of(rate_hz));
        reader = std::thread([this] { while (read()) {} });
    }

    ~AirLink() {
        shutdown(socket_fd, SHUT_RDWR);
        reader.join();
        close(socket_fd);
    }

    // Returns once the oscillators have settled.
    void tune(double receive_hz, double transmit_hz) {
        write(TUNE, bytes_of(receive_hz) + bytes_of(transmit_hz));
        std::unique_lock lock(mutex);
        if (!changed.wait_for(lock, Seconds(2), [this] { return settled_seconds && offset_seconds; }))
            throw std::runtime_error("the device does not answer");
        const double until_seconds = *settled_seconds;
        settled_seconds.reset();
        lock.unlock();
        sleep_seconds(until_seconds - now_seconds());
    }

    void send(const Packet &burst) {
        const std::string samples(reinterpret_cast<const char *>(burst.samples.data()), sizeof(Sample) * burst.samples.size());
        write(SAMPLES, bytes_of(burst.start_seconds) + samples);
    }

    void start_receiving() {
        std::lock_guard lock(mutex);
        is_receiving = true;
    }

    bool take(Packet &packet, double timeout_seconds) {
        std::unique_lock lock(mutex);
        if (!changed.wait_for(lock, Seconds(timeout_seconds), [this] { return !queue.empty(); })) return false;
        packet = std::move(queue.front());
        queue.pop_front();
        return true;
    }

    bool take_late() {
        std::lock_guard lock(mutex);
        return late_bursts > 0 && late_bursts--;
    }

    // The time on the air's clock. Valid only after the first tune.
    double now_seconds() {
        std::lock_guard lock(mutex);
        return host_seconds() - *offset_seconds;
    }

private:
    enum Kind : char { HELLO = 1, TUNE, SAMPLES, TUNED, LATE };
    static constexpr size_t QUEUE_PACKETS = 4096;

    template <typename T>
    static std::string bytes_of(T value) { return {reinterpret_cast<const char *>(&value), sizeof value}; }

    static double host_seconds() { return Seconds(std::chrono::steady_clock::now().time_since_epoch()).count(); }

    void write(Kind kind, const std::string &body) {
        const std::string message = static_cast<char>(kind) + bytes_of(static_cast<uint32_t>(body.size())) + body;
        ::send(socket_fd, message.data(), message.size(), MSG_NOSIGNAL);
    }

    bool fill(void *to, size_t bytes) { return !bytes || recv(socket_fd, to, bytes, MSG_WAITALL) == static_cast<ssize_t>(bytes); }

    bool read() {
        Kind kind;
        uint32_t length;
        Packet packet;
        if (!fill(&kind, 1) || !fill(&length, 4) || (length && !fill(&packet.start_seconds, 8))) return false;
        packet.samples.resize(length ? (length - 8) / sizeof(Sample) : 0);
        if (!fill(packet.samples.data(), sizeof(Sample) * packet.samples.size())) return false;
        std::lock_guard lock(mutex);
        if (kind == LATE) late_bursts++;
        if (kind == TUNED) settled_seconds = packet.start_seconds;
        if (kind == SAMPLES) {
            const double bound_seconds = host_seconds() - packet.start_seconds - packet.samples.size() / rate_hz;
            offset_seconds = std::min(offset_seconds.value_or(bound_seconds), bound_seconds);
            if (is_receiving && queue.size() < QUEUE_PACKETS) queue.push_back(std::move(packet));
        }
        changed.notify_all();
        return true;
    }

    const double rate_hz;
    const int socket_fd;
    std::thread reader;
    std::mutex mutex;
    std::condition_variable changed;
    std::deque<Packet> queue;
    std::optional<double> settled_seconds, offset_seconds;
    unsigned late_bursts = 0;
    bool is_receiving = false;
};
