// A SoapySDR module, driver=fakeradio or driver=sdrplay, that receives noise and has the faults of one
// driver. The argument like= is that driver's key, and log= is a file that records the calls.
//
//   Airspy    It has two rates, and echoes any other.
//   b200      It lists the rates of a 16 MHz clock, and takes any.
//   bladeRF   It has timestamps. Its transmitter is on while a stream is set up, its filter stays as
//             it was, and its receive queue outlives a restart. Its 20th read overflows.
//   PlutoSDR  It claims a receive buffer of 65,536 samples whatever bufflen is. Its transmit LO is on
//             until a stream is closed.
//   SDRplay   Its stages are gain reductions.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <complex>
#include <fstream>
#include <random>
#include <thread>

namespace {

using Clock = std::chrono::steady_clock;

constexpr size_t BUFFER_SAMPLES = 4096;

class FakeRadio : public SoapySDR::Device {
public:
    explicit FakeRadio(const SoapySDR::Kwargs &args) : like(args.at("like")), log(args.at("log"), std::ios::app) {}

    std::string getDriverKey() const override { return like; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return true; }
    bool hasHardwareTime(const std::string &) const override { return like == "bladeRF"; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"RX2", "TX/RX"}; }
    double getSampleRate(int, size_t) const override { return rate_hz; }
    void setBandwidth(int direction, size_t, double hz) override { log_call(direction, "filter", hz); }
    void setFrequency(int direction, size_t, double, const SoapySDR::Kwargs &) override { log_call(direction, "tune"); }
    void setGain(int direction, size_t, const std::string &stage, double db) override { log_call(direction, stage, db); }

    std::vector<std::string> listGains(int, size_t) const override {
        if (like == "SDRplay") return {"IFGR", "RFGR"};
        return {"PGA"};
    }

    SoapySDR::Range getGainRange(int, size_t, const std::string &stage) const override {
        if (stage == "IFGR") return {20, 59};
        return {0, stage == "RFGR" ? 9.0 : 73.0};
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        if (like == "Airspy") return {{10e6, 10e6}, {2.5e6, 2.5e6}};
        if (like != "b200") return {{200e3, 10e6}};
        SoapySDR::RangeList rates;
        for (int decimation = 128; decimation > 0; decimation--) rates.emplace_back(16e6 / decimation, 16e6 / decimation);
        return rates;
    }

    void setSampleRate(int direction, size_t, double hz) override {
        rate_hz = hz;
        log_call(direction, "rate", hz);
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &,
                                  const SoapySDR::Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("unsupported stream format");
        log_call(direction, "setup");
        return reinterpret_cast<SoapySDR::Stream *>(&directions[direction]);
    }

    void closeStream(SoapySDR::Stream *stream) override { log_call(direction_of(stream), "close"); }
    int deactivateStream(SoapySDR::Stream *, int, long long) override { return 0; }

    size_t getStreamMTU(SoapySDR::Stream *stream) const override {
        return like == "PlutoSDR" && direction_of(stream) == SOAPY_SDR_RX ? 65536 : BUFFER_SAMPLES;
    }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        log_call(direction_of(stream), "activate");
        if (direction_of(stream) == SOAPY_SDR_RX && (like != "bladeRF" || !buffers)) {
            start = Clock::now();
            buffers = 0;
        }
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *outputs, size_t wanted, int &, long long &time_ns, long) override {
        if (!buffers) log_call(SOAPY_SDR_RX, "read", wanted);
        const double buffer_seconds = BUFFER_SAMPLES / rate_hz;
        time_ns = std::llround(1e9 * buffer_seconds * buffers++);
        std::this_thread::sleep_until(start + std::chrono::duration<double>(buffer_seconds * buffers));
        if (like == "bladeRF" && buffers == 20) return SOAPY_SDR_OVERFLOW;
        const size_t count = std::min(wanted, BUFFER_SAMPLES);
        std::generate_n(static_cast<float *>(outputs[0]), 2 * count, [this] { return noise(random); });
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *, size_t offered, int &flags, long long, long) override {
        if (flags & SOAPY_SDR_END_BURST) log_call(SOAPY_SDR_TX, "burst");
        return std::min(offered, BUFFER_SAMPLES);
    }

private:
    static int direction_of(SoapySDR::Stream *stream) { return *reinterpret_cast<int *>(stream); }
    void log_call(int direction, const std::string &what) { log << (direction == SOAPY_SDR_RX ? "rx " : "tx ") << what << std::endl; }
    void log_call(int direction, const std::string &what, double value) { log_call(direction, what + " " + std::to_string(std::lround(value))); }

    const std::string like;
    std::ofstream log;
    int directions[2] = {SOAPY_SDR_TX, SOAPY_SDR_RX};
    double rate_hz = 0;
    Clock::time_point start;
    size_t buffers = 0;
    std::mt19937 random{1};
    std::normal_distribution<float> noise{0, 0.02};
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) { return {args}; }

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new FakeRadio(args); }

const SoapySDR::Registry registry("fakeradio", &find, &make, SOAPY_SDR_ABI_VERSION);
// An SDRplay's profile is corrected by its driver's name, before it is opened.
const SoapySDR::Registry sdrplay_registry("sdrplay", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
