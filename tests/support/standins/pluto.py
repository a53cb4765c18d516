# SPDX-License-Identifier: GPL-3.0-or-later
"""An ADALM-Pluto as libiio sees it over the network: a server of iiod's text protocol."""

import errno
import math
import re
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from .radio import Radio

IIOD_PORT = 30431
KERNEL_BUFFERS = 4
PHY, DAC, ADC = "ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"
# The AD9363's lowest rate without its FIR filter, which decimates by up to 4.
MIN_RATE = 2_083_333
# A gain is cut towards 0 to a multiple of its step.
GAIN_STEPS = {"in_voltage0_hardwaregain": 1.0, "out_voltage0_hardwaregain": 0.25}
# Bits of each converter's status register.
UNDERFLOW, OVERFLOW = 1, 4
TX_LO, TX_LO_OFF = "out_altvoltage1_TX_LO_frequency", "out_altvoltage1_TX_LO_powerdown"
# The driver calibrates the transmitter after a change of these, or of its LO by more than this.
CALIBRATED = ("rf_bandwidth", "voltage_sampling_frequency", "filter_fir_en", "xo_correction")
CALIBRATED_SPAN = 100e6
# A real Pluto's description of itself, from the package pytest-libiio, which ./run unpacks here.
CONTEXT_XML = Path(sys.prefix, "data/pytest_libiio/resources/devices/pluto.xml")


class Pluto(Radio):
    """Settings of the transceiver go by their sysfs names, and numbers are floats.

    "tx_buffer" and "rx_buffer" are told a size in samples when opened, and 0 when closed.
    `tones` has (frequency, highest gain) for each calibration, which sends one even if the
    oscillator is powered down.
    """

    def __init__(self, air, listener, host):
        self.uri = f"ip:{host}"
        self.status = {DAC: 0, ADC: 0}
        xml = CONTEXT_XML.read_text()
        # A real iiod lists its attributes without their values.
        self._xml = re.sub(r'(<(?:debug-|buffer-)?attribute [^>]*?) value="[^"]*"', r"\1", xml)
        self._devices, self._names, settings = {}, {}, {}
        for device in ElementTree.fromstring(xml).iter("device"):
            self._devices[device.get("id")] = device.get("name")
            prefix = "" if device.get("name") == PHY else device.get("name") + "/"
            for place, attribute in _attributes(device):
                name = prefix + attribute.get("filename", attribute.get("name"))
                self._names[(device.get("id"), *place, attribute.get("name"))] = name
                settings[name] = _parsed(attribute.get("value", ""))
        settings |= {TX_LO: 2.45e9, "out_voltage0_hardwaregain": -10.0}  # as it boots
        self.tones, self._calibrated_at = [], settings[TX_LO]
        self._true_xo = settings["xo_correction"]
        listener.bind((host, IIOD_PORT))
        super().__init__(air, listener, settings)

    def address(self, kind):
        return self.uri

    def add_second_receiver(self):
        """As a revision C has it, once its firmware is told that the chip is an AD9361."""
        self._copy_channels("input", {PHY: {"voltage0": 1}, ADC: {"voltage0": 2, "voltage1": 3}})
        self._copy_channels("output", {PHY: {"voltage0": 1}})

    def _copy_channels(self, way, copies):
        start = self._xml.index("<context")
        context = ElementTree.fromstring(self._xml)
        for device in context.iter("device"):
            for channel in device.findall(f"channel[@type='{way}']"):
                if not (number := copies.get(device.get("name"), {}).get(channel.get("id"))):
                    continue
                old, new = channel.get("id"), f"voltage{number}"
                text = ElementTree.tostring(channel, "unicode").replace(old, new)
                text = re.sub(r'index="\d+"', f'index="{number}"', text)
                device.append(ElementTree.fromstring(text))
                for path, name in list(self._names.items()):
                    if path[:3] == (device.get("id"), way.upper(), old):
                        self._names[(*path[:2], new, path[3])] = name.replace(old, new)
                        self.settings[name.replace(old, new)] = self.settings[name]
        self._xml = self._xml[:start] + ElementTree.tostring(context, "unicode")

    def rename_chip(self, name):
        """Makes it an IIO device that is no radio."""
        self._xml = self._xml.replace(PHY, name)

    def tuning(self, direction):
        lo = {"tx": TX_LO, "rx": "out_altvoltage0_RX_LO_frequency"}
        error = (1 + self.ppm * 1e-6) * self._true_xo / self.settings["xo_correction"]
        rate = int(self.settings["out_voltage_sampling_frequency"])
        return rate, self.settings[lo[direction]] * error

    def serve(self, stream, send):
        buffers = set()
        try:
            for line in stream:
                verb, *words = line.decode().split() or [""]
                if verb == "EXIT":
                    return
                if verb == "VERSION":
                    send(b"0.24.standin\n")
                elif verb == "WRITEBUF":
                    send(b"0\n")
                    send(self._write_buffer(stream.read(int(words[1]))))
                elif verb:
                    send(self._answer(verb, words, stream, buffers))
        finally:
            for device in buffers:
                self._close(device)

    def _answer(self, verb, words, stream, buffers):
        match verb:
            case "PRINT":
                return _text(self._xml)
            case "TIMEOUT" | "SET":
                return _number(0)
            case "READ":
                return self._read(tuple(words))
            case "WRITE":
                return self._write(tuple(words[:-1]), stream.read(int(words[-1])))
            case "OPEN":
                if self._devices[words[0]] == ADC:
                    self._mask = words[2]
                return self._open(self._devices[words[0]], int(words[1]), buffers)
            case "CLOSE":
                buffers.discard(self._devices[words[0]])
                return self._close(self._devices[words[0]])
            case "READBUF":
                return self._read_buffer(int(words[1]))
        return _number(-errno.EINVAL)

    def _read(self, path):
        if path[-1] == "direct_reg_access":
            return _text(hex(self.status.get(self._devices[path[0]], 0)))
        if path not in self._names:
            return _number(-errno.ENOENT)
        name = self._names[path]
        value = self.settings[name]
        if name.endswith("hardwaregain"):
            return _text(f"{value:f} dB")
        return _text(f"{value:.12g}" if isinstance(value, float) else value)

    def _write(self, path, data):
        text = data.decode().rstrip("\0\n")
        if path[-1] == "direct_reg_access":
            for bits in text.split()[1:]:
                self.status[self._devices[path[0]]] &= ~int(bits, 0)
            return _number(len(data))
        name, value = self._names.get(path), _parsed(text)
        if name is None or not self._accepts(name, value):
            return _number(-errno.EINVAL)
        if (name, value) == ("calib_mode", "tx_quad"):
            self._calibrate()
            return _number(len(data))
        self._set(name, value)
        if self._needs_calibration(name):
            self._calibrate()
        if step := GAIN_STEPS.get(name):
            self.settings[name] = math.trunc(value / step) * step
        # Both directions share one sample clock and one filter switch.
        for shared in ("voltage_sampling_frequency", "voltage_filter_fir_en"):
            if name.endswith(shared) and "/" not in name:
                self.settings.update({key: value for key in self.settings if key.endswith(shared)})
        return _number(len(data))

    def _needs_calibration(self, name):
        mode = self.settings["calib_mode"]
        if name == TX_LO:
            moved = abs(self.settings[TX_LO] - self._calibrated_at)
            return mode != "manual" and moved > CALIBRATED_SPAN
        return mode != "manual_tx_quad" and "/" not in name and name.endswith(CALIBRATED)

    def _calibrate(self):
        gains = (self.settings.get(f"out_voltage{n}_hardwaregain", -math.inf) for n in (0, 1))
        self._calibrated_at = self.settings[TX_LO]
        self.tones.append((self._calibrated_at, max(gains)))

    def _accepts(self, name, value):
        if name == "out_voltage0_hardwaregain":
            return -89.75 <= value <= 0  # whatever range the firmware gives
        if name == "in_voltage0_hardwaregain":
            if self.settings["in_voltage0_gain_control_mode"] != "manual":
                return False
            return -3 <= value <= 71
        if name.endswith("voltage_sampling_frequency"):
            filtered = self.settings["in_out_voltage_filter_fir_en"]
            return MIN_RATE / (4 if filtered else 1) <= value <= 61.44e6
        allowed = self.settings.get(name + "_available", "")
        if not allowed.startswith("["):
            return True
        low, _, high = map(float, allowed.strip("[]").split())
        return low <= value <= high

    def _open(self, device, size, buffers):
        name = "tx_buffer" if device == DAC else "rx_buffer"
        if self.settings.get(name):
            return _number(-errno.EBUSY)
        buffers.add(device)
        self._set(name, size)
        if device == ADC:
            self._start_receiving()
        return _number(0)

    def _close(self, device):
        if device == DAC:
            self._end_burst(discard_unsent=True)
        self._set("tx_buffer" if device == DAC else "rx_buffer", 0)
        return _number(0)

    def _write_buffer(self, data):
        if len(data) != 4 * self.settings["tx_buffer"]:
            return _number(-errno.EINVAL)
        self._wait_while_frozen()
        self._wait_for_room((KERNEL_BUFFERS - 1) * self.settings["tx_buffer"])
        # The converter takes the upper 12 bits.
        parts = (np.frombuffer(data, "<i2") >> 4).astype(np.float32) / 2048
        self._transmit(parts.view(np.complex64) * (not self.settings[TX_LO_OFF]))
        return _number(len(data))

    def _read_buffer(self, size):
        self._wait_while_frozen()
        if self._overflowed() and self.flags_overflows:
            self.status[ADC] |= OVERFLOW
        channels = int(self._mask, 16).bit_count() // 2
        frames = self._receive_on(channels, size // 4 // channels).T.ravel()
        parts = np.rint(frames.view(np.float32) * 2048).clip(-2048, 2047)
        return _number(size) + f"{self._mask}\n".encode() + parts.astype("<i2").tobytes()

    def _wait_while_frozen(self):
        while self.frozen:
            time.sleep(0.05)


def _attributes(device):
    """Each attribute of a device, with the words that locate it in a READ or WRITE."""
    for tag, place in (("", ()), ("debug-", ("DEBUG",)), ("buffer-", ("BUFFER",))):
        for attribute in device.findall(tag + "attribute"):
            yield place, attribute
    for channel in device.findall("channel"):
        for attribute in channel.findall("attribute"):
            yield (channel.get("type").upper(), channel.get("id")), attribute


def _parsed(text):
    try:
        return float(text.removesuffix(" dB"))
    except ValueError:
        return text


def _number(value):
    return b"%d\n" % value


def _text(text):
    data = text.encode() + b"\0" * (not text.startswith("<?xml"))
    return _number(len(data)) + data + b"\n"
