# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_pluto_guard
label: Pluto Guard
category: '[P-OFDMA]/Radio'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
- id: transmit
  label: For a
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: [PlutoSDR Sink, PlutoSDR Source]
- id: device
  label: Device
  dtype: string
  default: ip:192.168.2.1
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
  dtype: real
  default: -89.75

# Only the editor sees this value, and so never touches a radio.
value: ${ int(rate) }

asserts:
- ${ 520834 <= rate <= 61.44e6 }

templates:
  imports: from gnuradio import pofdma
  var_make: >-
    self.${id} = ${id} = pofdma.pluto_guard(${device}, pofdma.required_carrier(${freq}), ${rate},
    ${gain}, ${transmit})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Device', lambda: ${device})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Frequency (Hz)', lambda: ${freq})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${rate})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Gain (dB)', lambda: ${gain})"

documentation: >-
  A variable that readies a Pluto for a stock PlutoSDR Sink or Source, and holds its sample rate.
  Use its ID as that block's rate. Gain is the one that the block starts with, and is only checked.


  Left to themselves, the stock blocks send calibration tones on a frequency that nobody chose, and
  leave a carrier behind. Radio Sink and Radio Source need no guard.

file_format: 1
