# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_synchronizer
label: Synchronizer
category: '[P-OFDMA]/Packet Link Parts'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: separation
  label: Separation
  dtype: string
  default: joint
  options: [joint, fft]
  option_labels: [Joint, FFT]
- id: grid
  label: Slot Grid
  dtype: string
  default: acquire
  options: [acquire, fixed]
  option_labels: [Acquire, Fixed]
- id: antennas
  label: Antennas
  dtype: int
  default: 1
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ min(max(antennas, 1), 8) }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len if link else 1 }

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ pofdma.checks.spelled(separation, ('joint', 'fft')) }
- ${ pofdma.checks.spelled(grid, ('acquire', 'fixed')) }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.synchronizer(${link}, ${separation}, ${grid}, ${antennas})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Separation', lambda: ${separation})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Slot Grid', lambda: ${grid})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antennas', lambda: ${antennas})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/synchronizer.h>']
  declarations: pofdma::synchronizer::sptr ${id};
  make: |-
    this->${id} = pofdma::synchronizer::make(${link}, ${separation.replace("'", '"')}, ${grid.replace("'", '"')}, ${antennas});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Finds the slots in a stream, corrects timing and frequency, and separates the users.

file_format: 1
