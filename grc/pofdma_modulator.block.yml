# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_modulator
label: Modulator
category: '[P-OFDMA]/Core Transmit'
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
  dtype: byte

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ pofdma.checks.spelled(modulation, ('pi2bpsk', 'qpsk', '16qam', '64qam')) }
- "${ pofdma.own_waveforms.are_points(points)  # None, or 2, 4, ... 256 different complex numbers, such as wf.points }"

templates:
  imports: from gnuradio import pofdma
  make: pofdma.modulator(${modulation if points() is None else points})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Modulation', lambda: ${modulation})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Own Points', lambda: ${points})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/modulator.h>']
  declarations: pofdma::modulator::sptr ${id};
  make: |-
    <% from gnuradio.pofdma.own_waveforms import cpp_points %>\
    this->${id} = pofdma::modulator::make(${modulation.replace("'", '"') if points() is None else cpp_points(points())});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Turns bytes that each hold one symbol's bits into Gray-coded symbols of unit mean energy.
  With Own Points, such as wf.points, a byte is the index of its point.

file_format: 1
