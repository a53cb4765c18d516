# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_combiner
label: Combiner
category: '[P-OFDMA]/Channel'
flags: [python, cpp]

parameters:
- id: n_inputs
  label: Inputs
  dtype: int
  default: 2
  hide: part
- id: tail
  label: Tail (samples)
  dtype: int
  default: 0

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ max(1, min(n_inputs, 512)) }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 1 <= n_inputs <= 512 }
- ${ 0 <= tail < 2**31 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.combiner(${tail})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Inputs', lambda: ${n_inputs})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Tail (samples)', lambda: ${tail})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/combiner.h>']
  declarations: pofdma::combiner::sptr ${id};
  make: |-
    this->${id} = pofdma::combiner::make(${tail});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Adds its inputs.

file_format: 1
