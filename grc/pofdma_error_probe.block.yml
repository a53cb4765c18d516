# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_error_probe
label: Error Probe
category: '[P-OFDMA]/Measurement'
flags: [python, cpp]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [pi2bpsk, qpsk, 16qam, 64qam]
  option_labels: [pi/2-BPSK, QPSK, 16-QAM, 64-QAM]
  hide: ${ 'none' if points is None else 'all' }
- id: points
  label: Own Points
  dtype: raw
  default: None
  hide: ${ 'part' if points is None else 'none' }
- id: window
  label: Window (symbols)
  dtype: int
  default: 10000

inputs:
- domain: stream
  dtype: byte
  label: sent
- domain: stream
  dtype: byte
  label: received
- domain: message
  id: reset
  optional: true

outputs:
- domain: stream
  dtype: float
  label: ber
  optional: true

asserts:
- ${ pofdma.checks.spelled(modulation, ('pi2bpsk', 'qpsk', '16qam', '64qam')) }
- "${ pofdma.own_waveforms.are_points(points)  # None, or 2, 4, ... 256 different complex numbers, such as wf.points }"
- ${ 1 <= window < 2**31 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.error_probe(${modulation if points() is None else points}, ${window})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Modulation', lambda: ${modulation})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Own Points', lambda: ${points})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Window (symbols)', lambda: ${window})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/error_probe.h>']
  declarations: pofdma::error_probe::sptr ${id};
  make: |-
    <% from gnuradio.pofdma.own_waveforms import cpp_points %>\
    this->${id} = pofdma::error_probe::make(${modulation.replace("'", '"') if points() is None else cpp_points(points())}, ${window});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  The bit error rate between a Modulator's input and a Demodulator's output.

file_format: 1
