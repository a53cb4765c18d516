# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_papr_probe
label: PAPR Probe
category: '[P-OFDMA]/Measurement'
flags: [python, cpp]

parameters:
- id: block_len
  label: Block Length
  dtype: int
  default: wf.fft_len
- id: oversample
  label: Oversample
  dtype: int
  default: 4
- id: report_blocks
  label: Blocks per Report
  dtype: int
  default: 1000
  hide: part
- id: output
  label: Output
  dtype: string
  default: mean
  options: [mean, level, block]
  option_labels: [Mean so far, '1 in 1,000 so far', Each block]

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: reset
  optional: true

outputs:
- domain: stream
  dtype: float
  label: dB
  optional: true
- domain: message
  id: papr
  optional: true

asserts:
- ${ 1 <= block_len <= 2**18 }
- ${ 1 <= oversample <= 32 }
- ${ 1 <= report_blocks < 2**31 }
- ${ pofdma.checks.spelled(output, ('mean', 'level', 'block')) }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.papr_probe(${block_len}, ${oversample}, ${report_blocks}, ${output})
  callbacks:
  - "adjust('set_output', lambda: ${output})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Block Length', lambda: ${block_len})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Oversample', lambda: ${oversample})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Blocks per Report', lambda: ${report_blocks})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/papr_probe.h>']
  declarations: pofdma::papr_probe::sptr ${id};
  make: |-
    this->${id} = pofdma::papr_probe::make(${block_len}, ${oversample}, ${report_blocks}, ${output.replace("'", '"')});
  callbacks:
  - set_output(${output.replace("'", '"')})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Gathers the peak-to-average power ratio of each block of samples, in fixed memory.

file_format: 1
