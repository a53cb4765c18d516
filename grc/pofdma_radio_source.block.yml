# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_radio_source
label: Radio Source
category: '[P-OFDMA]/Radio'
flags: [python, throttle]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: radio
  label: Radio
  dtype: string
  default: sim
  options: [sim, pluto, usrp, soapy]
  option_labels: [sim, pluto, usrp, soapy]
- id: device
  label: Device
  dtype: string
  default: ''
- id: freq
  label: Frequency (Hz)
  dtype: real
  default: 0
- id: rate
  label: Sample Rate
  dtype: real
  default: 2.5e+6
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
  options: [None]
  option_labels: [Mid-range]
- id: max_gain
  label: Highest Gain (dB)
  dtype: raw
  default: None
  options: [None]
  option_labels: ["The Radio's"]
  hide: ${ 'part' if max_gain is None else 'none' }
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: ${ 'none' if antenna else 'part' }
- id: lo_offset
  label: LO Offset (Hz)
  dtype: real
  default: 0
  hide: ${ 'none' if lo_offset else 'part' }
- id: clock_source
  label: Clock Source
  dtype: string
  default: ''
  hide: ${ 'none' if clock_source else 'part' }
- id: time_source
  label: Time Source
  dtype: string
  default: ''
  hide: ${ 'none' if time_source else 'part' }
- id: ppm
  label: Oscillator Error (ppm)
  dtype: real
  default: 0
  hide: ${ 'none' if ppm else 'part' }
- id: rx_antennas
  label: Antennas
  dtype: int
  default: 1
  hide: ${ 'part' if rx_antennas == 1 else 'none' }
- id: iq_tracking
  label: I/Q Tracking
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Default, 'On', 'Off']
  hide: part

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ rx_antennas }

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ radio.lower() in ('sim', 'pluto', 'usrp', 'soapy') }
- ${ freq == 0 or 1e3 <= freq <= 1e12 }
- ${ 1e3 <= rate <= 1e10 }
- ${ gain is None or gain <= (200 if max_gain is None else max_gain) }
- ${ -100 <= ppm <= 100 }
- ${ 1 <= rx_antennas <= pofdma.checks.MAX_ANTENNAS }

templates:
  imports: |-
    from gnuradio import pofdma
    pofdma.guards.brief_radio_errors(__name__)
  make: |-
    pofdma.radio_source(${link}, ${radio}, ${freq}, ${rate},
        device=${device}, gain=${gain}, max_gain=${max_gain}, antenna=${antenna},
        lo_offset=${lo_offset}, clock_source=${clock_source}, time_source=${time_source},
        ppm=${ppm}, rx_antennas=${rx_antennas}, iq_tracking=${iq_tracking})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Radio', lambda: ${radio})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Device', lambda: ${device})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Frequency (Hz)', lambda: ${freq})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${rate})"
  - "adjust('set_gain', lambda: ${gain})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Highest Gain (dB)', lambda: ${max_gain})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antenna', lambda: ${antenna})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'LO Offset (Hz)', lambda: ${lo_offset})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Clock Source', lambda: ${clock_source})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Time Source', lambda: ${time_source})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Oscillator Error (ppm)', lambda: ${ppm})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antennas', lambda: ${rx_antennas})"

documentation: >-
  Radio sim is a radio of the virtual air: run `pofdma air` in a terminal first. While Frequency is
  0 the program ends with a message, before it opens any radio. Gain may come from a slider.


  A bad setting, or a radio that is missing or lost, ends the program with one line.

file_format: 1
