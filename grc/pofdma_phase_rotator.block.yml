# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_phase_rotator
label: Phase Rotator
category: '[P-OFDMA]/Core Transmit'
flags: [python, cpp]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: wf
  hide: part
- id: user
  label: User
  dtype: int
  default: 0

inputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }
- domain: message
  id: user
  optional: true

outputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- ${ not wf or 0 <= user < wf.n_users }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.phase_rotator(${wf}, ${user})
  callbacks:
  - "adjust('set_user', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/phase_rotator.h>']
  declarations: pofdma::phase_rotator::sptr ${id};
  make: |-
    this->${id} = pofdma::phase_rotator::make(${wf}, ${user});
  callbacks:
  - set_user(${user})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Moves blocks of N samples from user 0's subcarriers to those of User: down by u bins in the
  periodic schemes, up by M u bins in the baselines.

file_format: 1
