// A SoapySDR module, driver=fakelime, that joins `farch air` and behaves as a LimeSDR does.
//
// Arguments: port= (the air's), log= (a file that records each call), enableCache=1, and faults:
//   short=1     reads and writes move only a part, and some time out
//   overflow=N  every Nth packet begins a run of lost ones, which only the timestamps show
//   refuse=HZ   tuning to within 1 MHz of this fails
//   vanish=S    after this many seconds nothing more arrives
//   late=1      every burst reaches the air too late
//   no_rx=1     it has no receiver
//   no_tx=1     it has no transmitter
//   echo=1      it takes any rate, but has only two
//   gain_step=DB  it rounds a gain up to a multiple of this
//   mtu=N       its stream claims buffers of this many samples
//   uncalibrated=1  every calibration fails
// With mini=1 it is a Mini, and otherwise the USB board. With ng=1 its driver is LimeSuiteNG, which
// spells the transmit ports differently, has longer buffers, and calibrates only when told to.
//
// Like the real board, it opens with its transmitter on, and receives its own LO leakage while a
// transmit port is selected. When a stream starts, it calibrates each direction whose port or
// stream has been set up since the last calibration, unless the stream has skipCal=true.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <cmath>
#include <fstream>
#include <memory>
#include <set>
#include <utility>

#include "air_link.hpp"

namespace {

// These two times are those that users of the real driver report.
constexpr double CALIBRATION_SECONDS = 0.25;
constexpr double UNCACHED_RETUNE_SECONDS = 0.05;
constexpr size_t PACKET_SAMPLES = 1020;
constexpr size_t SHORT_SAMPLES = 777;
constexpr unsigned LOST_PACKETS = 8;
// The LO leakage is about 15 dB above the noise in a channel.
constexpr double LEAK_AMPLITUDE = 2700;
// The converters run at 32 times the sample rate, which bounds the digital shift.
constexpr double OVERSAMPLING = 32;

class FakeLime : public SoapySDR::Device {
public:
    explicit FakeLime(const SoapySDR::Kwargs &args) : args(args) {
        if (args.count("log")) log.open(args.at("log"), std::ios::app);
    }

    size_t getNumChannels(int direction) const override { return !number(direction == SOAPY_SDR_RX ? "no_rx" : "no_tx"); }
    std::string getDriverKey() const override { return number("ng") ? "limesuiteng" : "FX3"; }
    std::string getHardwareKey() const override { return number("mini") ? "LimeSDR-Mini" : "LimeSDR-USB"; }
    bool getFullDuplex(int, size_t) const override { return true; }
    bool hasHardwareTime(const std::string &) const override { return true; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    double getGain(int direction, size_t) const override { return gain_db[direction]; }
    double getSampleRate(int, size_t) const override { return rate_hz; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return number("mtu") ? number("mtu") : PACKET_SAMPLES * (number("ng") ? 8 : 1); }

    void setGain(int direction, size_t, double db) override {
        gain_db[direction] = number("gain_step") ? std::ceil(db / number("gain_step")) * number("gain_step") : db;
    }

    std::vector<std::string> listAntennas(int direction, size_t) const override {
        if (direction == SOAPY_SDR_RX) return {"NONE", "LNAH", "LNAL", "LNAW"};
        if (number("ng")) return {"None", "Band1", "Band2"};
        return {"NONE", "BAND1", "BAND2"};
    }

    void setAntenna(int direction, size_t, const std::string &spelling) override {
        const auto names = listAntennas(direction, 0);
        if (!std::count(names.begin(), names.end(), spelling)) throw std::runtime_error("unknown antenna name");
        std::string name = spelling;
        for (char &letter : name) letter = std::toupper(letter);
        if (direction == SOAPY_SDR_TX) is_automatic = false;
        select_port(direction, name);
        uncalibrated.insert(direction);
    }

    void writeSetting(const std::string &key, const std::string &value) override {
        if (key == "SEL_" + port[SOAPY_SDR_TX] + "_TRF" && value == "0") select_port(SOAPY_SDR_TX, "NONE");
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        if (number("echo")) return {{2e6, 2e6}, {4e6, 4e6}};
        return {{100e3, number("mini") ? 30.72e6 : 61.44e6}};
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &) const override {
        return {{-OVERSAMPLING * rate_hz / 2, OVERSAMPLING * rate_hz / 2}};
    }

    void setSampleRate(int, size_t, double hz) override {
        if (air) throw std::runtime_error("changing the rate would restart the streams");
        rate_hz = hz;
    }

    void setFrequency(int direction, size_t, double hz, const SoapySDR::Kwargs &) override {
        if (std::abs(hz - number("refuse")) < 1e6) throw std::runtime_error("the synthesizer does not lock");
        log_call(direction, "tune");
        if (visited.insert({direction, hz}).second || !number("enableCache")) sleep_seconds(UNCACHED_RETUNE_SECONDS);
        lo_hz[direction] = hz;
        if (number("mini") && (hz < 10e6 || hz > 3.5e9)) log_call(direction, "violation: outside a Mini's range");
        if (number("ng") && hz < 30e6) throw std::runtime_error("the synthesizer does not lock");
        if (direction == SOAPY_SDR_TX && is_automatic) select_port(direction, hz < 2e9 ? "BAND2" : "BAND1");
        if (!air) air = std::make_unique<AirLink>(number("port"), rate_hz);
        air->tune(lo_hz[SOAPY_SDR_RX], lo_hz[SOAPY_SDR_TX]);
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &,
                                  const SoapySDR::Kwargs &stream_args) override {
        skips_calibration[direction] = number("ng") || (stream_args.count("skipCal") && stream_args.at("skipCal") == "true");
        if (format != SOAPY_SDR_CS16) throw std::runtime_error("unsupported stream format");
        log_call(direction, "setup");
        uncalibrated.insert(direction);
        return reinterpret_cast<SoapySDR::Stream *>(&directions[direction]);
    }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        if (!air) return SOAPY_SDR_STREAM_ERROR;
        log_call(direction_of(stream), "activate");
        if (!skips_calibration[direction_of(stream)]) for (const int direction : std::exchange(uncalibrated, {})) calibrate(direction);
        activated_seconds[direction_of(stream)] = air->now_seconds();
        if (direction_of(stream) == SOAPY_SDR_RX) air->start_receiving();
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        log_call(direction_of(stream), "deactivate");
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &time_ns,
                   long timeout_us) override {
        const double timeout_seconds = 1e-3 * (timeout_us / 1000);
        const double epoch_seconds = activated_seconds[SOAPY_SDR_RX];
        if (number("vanish") && air->now_seconds() > epoch_seconds + number("vanish")) {
            sleep_seconds(timeout_seconds);
            return SOAPY_SDR_TIMEOUT;
        }
        if (is_spurious_timeout()) return SOAPY_SDR_TIMEOUT;
        while (packet_offset == packet.samples.size()) {
            if (!air->take(packet, timeout_seconds)) return SOAPY_SDR_TIMEOUT;
            const unsigned period = number("overflow");
            packet_offset = period && ++packets % period < LOST_PACKETS ? packet.samples.size() : 0;
        }
        const size_t count = std::min(transfer_size(wanted), packet.samples.size() - packet_offset);
        std::copy_n(&packet.samples[packet_offset], count, static_cast<Sample *>(buffers[0]));
        add_leak(static_cast<Sample *>(buffers[0]), count, packet.start_seconds + packet_offset / rate_hz);
        time_ns = std::llround(1e9 * (packet.start_seconds - epoch_seconds + packet_offset / rate_hz));
        flags = SOAPY_SDR_HAS_TIME;
        packet_offset += count;
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags, long long time_ns,
                    long) override {
        if (is_spurious_timeout()) return SOAPY_SDR_TIMEOUT;
        const bool is_timed = flags & SOAPY_SDR_HAS_TIME;
        const double timestamp_seconds = activated_seconds[SOAPY_SDR_RX] + 1e-9 * time_ns;
        if (burst.samples.empty()) burst.start_seconds = is_timed ? timestamp_seconds : activated_seconds[SOAPY_SDR_TX];
        const double error_samples = (timestamp_seconds - burst.start_seconds) * rate_hz - burst.samples.size();
        if (is_timed && std::abs(error_samples) > 0.5) log_call(SOAPY_SDR_TX, "violation: a burst's timestamps jump");
        const size_t count = transfer_size(offered);
        const auto *samples = static_cast<const Sample *>(buffers[0]);
        burst.samples.insert(burst.samples.end(), samples, samples + count);
        if ((flags & SOAPY_SDR_END_BURST) && count == offered) flush(is_timed);
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &, long long &, long) override {
        return air->take_late() ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_TIMEOUT;
    }

private:
    double number(const std::string &key) const { return args.count(key) ? std::stod(args.at(key)) : 0; }
    static int direction_of(SoapySDR::Stream *stream) { return *reinterpret_cast<int *>(stream); }
    size_t transfer_size(size_t count) const { return number("short") ? std::min(count, SHORT_SAMPLES) : count; }
    bool is_spurious_timeout() { return number("short") && ++transfers % 17 == 0; }
    void log_call(int direction, const std::string &what) { log << (direction == SOAPY_SDR_RX ? "rx " : "tx ") << what << std::endl; }

    void select_port(int direction, const std::string &name) {
        if (std::exchange(port[direction], name) == name) return;
        log_call(direction, name == "NONE" ? "off" : "on " + name);
        if (direction == SOAPY_SDR_TX && air) (name == "NONE" ? leak_end_seconds : leak_start_seconds) = air->now_seconds();
    }

    void calibrate(int direction) {
        if (!lo_hz[direction] || port[direction] == "NONE") return log_call(direction, "violation: calibrated too early");
        if (number("uncalibrated")) return SoapySDR::log(SOAPY_SDR_ERROR, "calibration failed");
        log_call(direction, "calibrate");
        if (direction == SOAPY_SDR_TX) log_call(direction, "radiates on " + std::to_string(std::lround(lo_hz[direction] / 1e6)));
        sleep_seconds(CALIBRATION_SECONDS);
    }

    void add_leak(Sample *samples, size_t count, double start_seconds) const {
        const double offset_hz = lo_hz[SOAPY_SDR_TX] - lo_hz[SOAPY_SDR_RX];
        const bool was_on = start_seconds >= leak_start_seconds && (port[SOAPY_SDR_TX] != "NONE" || start_seconds < leak_end_seconds);
        for (size_t i = 0; was_on && std::abs(offset_hz) < rate_hz / 2 && i < count; i++) {
            const auto leak = std::polar(LEAK_AMPLITUDE, 2 * M_PI * offset_hz * (start_seconds + i / rate_hz));
            samples[i] += Sample(leak.real(), leak.imag());
        }
    }

    void flush(bool is_timed) {
        if (port[SOAPY_SDR_TX] == "NONE") log_call(SOAPY_SDR_TX, "violation: a burst with no port");
        log_call(SOAPY_SDR_TX, is_timed ? "timed burst" : "untimed burst");
        if (burst.samples.back() != Sample{}) log_call(SOAPY_SDR_TX, "violation: the last sample stays on as a carrier");
        // The air refuses a burst that starts in the past, so the leading zeros are removed.
        const auto first = std::find_if(burst.samples.begin(), burst.samples.end(), [](Sample z) { return z != Sample{}; });
        burst.start_seconds += (first - burst.samples.begin()) / rate_hz - number("late");
        burst.samples.erase(burst.samples.begin(), first);
        air->send(std::exchange(burst, {}));
    }

    const SoapySDR::Kwargs args;
    std::ofstream log;
    std::unique_ptr<AirLink> air;
    std::set<std::pair<int, double>> visited;
    int directions[2] = {SOAPY_SDR_TX, SOAPY_SDR_RX};
    double rate_hz = 0, lo_hz[2] = {}, activated_seconds[2] = {}, gain_db[2] = {};
    bool skips_calibration[2] = {};
    std::string port[2] = {"BAND1", "LNAL"};
    // A Mini chooses its transmit port at each retune, until it is given one.
    bool is_automatic = number("mini") && !number("ng");
    double leak_start_seconds = 0, leak_end_seconds = 0;
    std::set<int> uncalibrated;
    Packet packet, burst;
    size_t packet_offset = 0;
    unsigned packets = LOST_PACKETS, transfers = 0;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    SoapySDR::Kwargs found = args;
    found["label"] = "Fake LimeSDR";
    return {found};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new FakeLime(args); }

const SoapySDR::Registry registry("fakelime", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
