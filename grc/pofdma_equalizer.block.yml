# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_equalizer
label: Equalizer
category: '[P-OFDMA]/Core Receive'
flags: [python, cpp]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: wf
  hide: part
- id: mode
  label: Mode
  dtype: string
  default: mmse
  options: [mmse, zf]
  option_labels: [MMSE, Zero Forcing]
- id: noise_power
  label: Noise Power
  dtype: real
  default: 0.0
- id: antennas
  label: Antennas
  dtype: int
  default: 1
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ min(max(antennas, 1), 8) }
  vlen: ${ wf.fft_len if wf else 1 }
  label: tones
- domain: stream
  dtype: complex
  multiplicity: ${ min(max(antennas, 1), 8) }
  vlen: ${ wf.fft_len if wf else 1 }
  label: gains
  optional: true
- domain: message
  id: channel
  optional: true

outputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }
  label: symbols
- domain: stream
  dtype: float
  vlen: ${ wf.fft_len if wf else 1 }
  label: sinr
  optional: true

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- ${ pofdma.checks.spelled(mode, ('mmse', 'zf')) }
- ${ 0 <= noise_power <= 1e30 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.equalizer(${wf}, ${mode}, ${noise_power}, ${antennas})
  callbacks:
  - "adjust('set_mode', lambda: ${mode})"
  - "adjust('set_noise_power', lambda: ${noise_power})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antennas', lambda: ${antennas})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/equalizer.h>']
  declarations: pofdma::equalizer::sptr ${id};
  make: |-
    this->${id} = pofdma::equalizer::make(${wf}, ${mode.replace("'", '"')}, ${noise_power}, ${antennas});
  callbacks:
  - set_mode(${mode.replace("'", '"')})
  - set_noise_power(${noise_power})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Equalises every user's subcarriers with one tap each and undoes the precoding.

file_format: 1
