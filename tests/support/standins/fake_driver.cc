// SPDX-License-Identifier: GPL-3.0-or-later
// The SoapySDR driver "fake". It forwards every call to fake.py, through the Unix socket
// $POFDMA_FAKE_RADIOS/SERIAL.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <iterator>
#include <sstream>
#include <stdexcept>

namespace {

using namespace SoapySDR;
using std::string;
using std::to_string;
using names = std::vector<string>;

constexpr size_t mtu = 16384, sample_bytes = 8;

class connection
{
public:
    explicit connection(const string& serial) : d_fd(socket(AF_UNIX, SOCK_STREAM, 0))
    {
        const char* folder = getenv("POFDMA_FAKE_RADIOS");
        sockaddr_un address{AF_UNIX, {}};
        (string(folder ? folder : "") + "/" + serial)
            .copy(address.sun_path, sizeof address.sun_path - 1);
        if (connect(d_fd, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
            close(d_fd);
            fail();
        }
    }
    connection(const connection&) = delete;
    ~connection() { close(d_fd); }

    /// Sends a line and any samples, and returns the line that answers.
    string ask(string request, const void* samples = "", size_t count = 0)
    {
        request.append("\n").append(static_cast<const char*>(samples),
                                    count * sample_bytes);
        if (send(d_fd, request.data(), request.size(), MSG_NOSIGNAL) !=
            ssize_t(request.size()))
            fail();
        string line;
        for (char next; receive(&next, 1), next != '\n';)
            line += next;
        if (line[0] == '!')
            throw std::runtime_error(line.substr(1));
        return line;
    }

    void receive(void* data, size_t bytes)
    {
        for (char* at = static_cast<char*>(data); bytes > 0;) {
            const ssize_t got = recv(d_fd, at, bytes, 0);
            if (got > 0)
                at += got, bytes -= got;
            else if (got == 0 || errno != EINTR)
                fail();
        }
    }

private:
    [[noreturn]] static void fail()
    {
        throw std::runtime_error("the fake radio is unplugged");
    }

    int d_fd;
};

string serial_in(const Kwargs& args)
{
    return args.count("serial") ? args.at("serial") : "1";
}
string way(int direction) { return direction == SOAPY_SDR_TX ? "tx_" : "rx_"; }
string stage(const string& name) { return name == "PGA" ? "" : name + "_"; }
/// Further channels' gains and frequencies are only noted, under names of their own.
string of(size_t channel) { return channel ? "_" + to_string(channel) : ""; }

class fake : public Device
{
public:
    explicit fake(const Kwargs& args) : d_serial(serial_in(args)), d_held(d_serial) {}

    string getDriverKey() const override { return ask("get driver"); }
    string getHardwareKey() const override { return "fake"; }
    size_t getNumChannels(int d) const override
    {
        return d == SOAPY_SDR_TX ? 1 : std::stoul(ask("channels"));
    }

    names listAntennas(int d, size_t) const override
    {
        return d == SOAPY_SDR_TX ? names{"TX/RX"} : names{"TX/RX", "RX2"};
    }
    void setAntenna(int d, size_t, const string& name) override
    {
        set(way(d) + "antenna", name);
    }
    string getAntenna(int d, size_t) const override
    {
        return ask("get " + way(d) + "antenna");
    }

    names listGains(int d, size_t) const override { return list(way(d) + "stages"); }
    Range getGainRange(int d, size_t, const string& name) const override
    {
        return {get(d, stage(name) + "lowest_gain"), get(d, stage(name) + "highest_gain"),
                0.25};
    }
    void setGain(int d, size_t channel, double gain) override
    {
        if (ask("spread " + way(d) + " " + to_string(gain)) != "True")
            Device::setGain(d, channel, gain);
    }
    void setGain(int d, size_t channel, const string& name, double gain) override
    {
        set(d, stage(name) + "gain" + of(channel), gain);
    }
    double getGain(int d, size_t, const string& name) const override
    {
        return get(d, stage(name) + "gain");
    }
    bool hasIQBalanceMode(int d, size_t) const override { return d == SOAPY_SDR_RX; }
    void setIQBalanceMode(int d, size_t, bool automatic) override
    {
        set(d, "iq_tracking", automatic);
    }
    bool hasGainMode(int d, size_t) const override { return d == SOAPY_SDR_RX; }
    void setGainMode(int d, size_t, bool automatic) override { set(d, "agc", automatic); }

    names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int, size_t, const string& name) const override
    {
        return {name == "RF" ? Range(70e6, 6e9) : Range(-16e6, 16e6)};
    }
    void setFrequency(int d, size_t channel, const string& name, double freq,
                      const Kwargs&) override
    {
        set(d, "freq_" + name + of(channel), freq);
    }
    double getFrequency(int d, size_t, const string& name) const override
    {
        return get(d, "freq_" + name);
    }
    bool hasFrequencyCorrection(int, size_t) const override { return true; }
    void setFrequencyCorrection(int d, size_t, double ppm) override
    {
        set(d, "ppm", ppm);
    }
    double getFrequencyCorrection(int d, size_t) const override { return get(d, "ppm"); }

    RangeList getSampleRateRange(int, size_t) const override
    {
        RangeList ranges;
        const names ends = list("rates");
        for (size_t i = 0; i < ends.size(); i += 2)
            ranges.emplace_back(std::stod(ends[i]), std::stod(ends[i + 1]));
        return ranges;
    }
    void setSampleRate(int d, size_t, double rate) override { set(d, "rate", rate); }
    double getSampleRate(int d, size_t) const override { return get(d, "rate"); }
    RangeList getBandwidthRange(int, size_t) const override
    {
        return {Range(200e3, 56e6)};
    }
    void setBandwidth(int d, size_t, double width) override
    {
        set(d, "bandwidth", width);
    }
    double getBandwidth(int d, size_t) const override { return get(d, "bandwidth"); }
    double getMasterClockRate() const override { return 32e6; }

    names listClockSources() const override { return list("sources"); }
    void setClockSource(const string& source) override { set("clock_source", source); }
    string getClockSource() const override { return ask("get clock_source"); }
    names listTimeSources() const override { return list("sources"); }
    void setTimeSource(const string& source) override { set("time_source", source); }
    string getTimeSource() const override { return ask("get time_source"); }

    names listSensors() const override { return {"ref_locked", "gps_locked"}; }
    string readSensor(const string& key) const override { return ask(key); }
    ArgInfo getSensorInfo(const string& key) const override
    {
        ArgInfo info;
        info.key = info.name = key;
        info.type = ArgInfo::BOOL;
        return info;
    }

    bool hasHardwareTime(const string&) const override
    {
        return ask("get timed") == "True";
    }
    long long getHardwareTime(const string& what) const override
    {
        return std::stoll(ask(what == "PPS" ? "time pps" : "time now"));
    }
    void setHardwareTime(long long ns, const string& what) override
    {
        ask((what == "PPS" ? "set_time pps " : "set_time now ") + to_string(ns));
    }

    names getStreamFormats(int, size_t) const override { return {"CF32"}; }
    size_t getStreamMTU(Stream*) const override { return mtu; }
    ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        ArgInfoList infos;
        for (const string& key : list("stream_args"))
            infos.emplace_back().key = key;
        return infos;
    }
    Stream* setupStream(int d, const string& format, const std::vector<size_t>& channels,
                        const Kwargs& args) override
    {
        if (format != "CF32")
            throw std::runtime_error("the fake radio takes only CF32, not " + format);
        if (d == SOAPY_SDR_RX)
            d_rx_channels = std::max<size_t>(channels.size(), 1);
        if (args.count("buffers"))
            set(way(d) + "buffers", args.at("buffers"));
        ask("streamer " + way(d) + " " + to_string(channels.size()));
        return reinterpret_cast<Stream*>(d == SOAPY_SDR_TX ? &d_tx : &d_rx);
    }
    int activateStream(Stream* stream, int, long long, size_t) override
    {
        return switch_stream(stream, "on");
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        return switch_stream(stream, "off");
    }
    void closeStream(Stream* stream) override
    {
        if (direction(stream) == SOAPY_SDR_TX)
            unless_unplugged([&] { return ask("close"), 0; });
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags,
                    long long ns, long timeout_us) override
    {
        if (count > mtu) {
            count = mtu;
            flags &= ~SOAPY_SDR_END_BURST;
        }
        const string request = "write " + to_string(count) + " " + to_string(flags) +
                               " " + to_string(ns) + " " + to_string(timeout_us);
        return unless_unplugged([&] {
            return std::stoi(connection(d_serial).ask(request, buffers[0], count));
        });
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& ns,
                   long timeout_us) override
    {
        return unless_unplugged([&] {
            connection device(d_serial);
            const string answer =
                device.ask("read " + to_string(std::min(count, mtu)) + " " +
                           to_string(timeout_us) + " " + to_string(d_rx_channels));
            const int result = std::stoi(answer);
            ns = std::stoll(answer.substr(answer.find(' ')));
            flags = ns < 0 ? 0 : SOAPY_SDR_HAS_TIME;
            for (size_t channel = 0; channel < d_rx_channels; ++channel)
                device.receive(buffers[channel], std::max(result, 0) * sample_bytes);
            return result;
        });
    }

    int readStreamStatus(Stream*, size_t&, int& flags, long long&,
                         long timeout_us) override
    {
        flags = 0;
        return unless_unplugged(
            [&] { return std::stoi(ask("status " + to_string(timeout_us))); });
    }

private:
    /// The streams of a radio that is gone time out.
    template <class Call>
    static int unless_unplugged(Call call)
    {
        try {
            return call();
        } catch (const std::runtime_error&) {
            usleep(100'000);
            return SOAPY_SDR_TIMEOUT;
        }
    }

    static int direction(Stream* stream) { return *reinterpret_cast<int*>(stream); }
    int switch_stream(Stream* stream, const string& state)
    {
        unless_unplugged(
            [&] { return set(way(direction(stream)) + "stream", state), 0; });
        return 0;
    }

    string ask(const string& request) const { return connection(d_serial).ask(request); }
    names list(const string& name) const
    {
        std::istringstream words(ask("get " + name));
        return {std::istream_iterator<string>(words), {}};
    }
    void set(const string& name, const string& value)
    {
        ask("set " + name + " " + value);
    }
    void set(int d, const string& name, double value)
    {
        set(way(d) + name, to_string(value));
    }
    double get(int d, const string& name) const
    {
        return std::stod(ask("get " + way(d) + name));
    }

    string d_serial;
    connection d_held;
    size_t d_rx_channels = 1;
    int d_tx = SOAPY_SDR_TX, d_rx = SOAPY_SDR_RX;
};

KwargsList find(const Kwargs& args)
{
    const char* folder = getenv("POFDMA_FAKE_RADIOS");
    const string serial = serial_in(args);
    if (!folder || access((folder + ("/" + serial)).c_str(), F_OK) != 0)
        return {};
    return {{{"serial", serial}, {"type", "soapy"}}};
}

Registry registration(
    "fake", find, [](const Kwargs& args) -> Device* { return new fake(args); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
