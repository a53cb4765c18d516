# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_demodulator
label: Demodulator
category: '[P-OFDMA]/Core Receive'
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

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ pofdma.checks.spelled(modulation, ('pi2bpsk', 'qpsk', '16qam', '64qam')) }
- "${ pofdma.own_waveforms.are_points(points)  # None, or 2, 4, ... 256 different complex numbers, such as wf.points }"

templates:
  imports: from gnuradio import pofdma
  make: pofdma.demodulator(${modulation if points() is None else points})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Modulation', lambda: ${modulation})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Own Points', lambda: ${points})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/demodulator.h>']
  declarations: pofdma::demodulator::sptr ${id};
  make: |-
    <% from gnuradio.pofdma.own_waveforms import cpp_points %>\
    this->${id} = pofdma::demodulator::make(${modulation.replace("'", '"') if points() is None else cpp_points(points())});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Gives the bits of the constellation point nearest to each symbol, one symbol to a byte.

file_format: 1
