# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_carrier
label: Carrier
category: '[P-OFDMA]/Radio'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
- id: freq
  label: Frequency (Hz)
  dtype: real
  default: 0
- id: lowest
  label: Lowest (Hz)
  dtype: real
  default: 1e6
  hide: part
- id: highest
  label: Highest (Hz)
  dtype: real
  default: 8e9
  hide: part

# Only the editor sees this value. It stands in for 0, which the radio blocks would refuse.
value: ${ round(freq or lowest) }

asserts:
- ${ freq == 0 or lowest <= freq <= highest }
- ${ 0 < lowest <= highest }

templates:
  imports: from gnuradio import pofdma
  var_make: self.${id} = ${id} = pofdma.required_carrier(${freq}, ${lowest}, ${highest})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Frequency (Hz)', lambda: ${freq})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Lowest (Hz)', lambda: ${lowest})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Highest (Hz)', lambda: ${highest})"

documentation: >-
  A variable that holds a radio's frequency in whole Hz, and has no default. Use its ID as the
  frequency of a radio block.


  While Frequency is 0 the flowgraph can be edited and generated, but the program ends with a
  message before it opens any radio. So it does for a frequency outside Lowest to Highest. Feed
  Frequency from a Parameter block named freq to give it on the command line.

file_format: 1
