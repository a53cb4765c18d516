# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_waveform
label: Waveform
category: '[P-OFDMA]/Settings'
flags: [show_id, not_dsp, disable_bypass, python, cpp]

parameters:
- id: scheme
  label: Scheme
  dtype: string
  default: p-ofdma-dft
  options: [p-ofdma, p-ofdma-dct, p-ofdma-dft, ofdma, sc-fdma]
  option_labels: [P-OFDMA, P-OFDMA-DCT, P-OFDMA-DFT, OFDMA, SC-FDMA]
- id: fft_len
  label: Subcarriers (N)
  dtype: int
  default: 256
- id: n_users
  label: Users (K)
  dtype: int
  default: 64
- id: cp_len
  label: Prefix (samples)
  dtype: int
  default: 32
- id: precoder
  label: Own Precoder
  dtype: raw
  default: None
  hide: ${ 'part' if precoder is None else 'none' }
- id: points
  label: Own Points
  dtype: raw
  default: None
  hide: ${ 'part' if points is None else 'none' }
- id: allocation
  label: Own Allocation
  dtype: raw
  default: None
  hide: ${ 'part' if allocation is None else 'none' }
# GRC's C++ output takes a variable's type from this.
- id: value
  dtype: string
  hide: all

# While a flowgraph loads, GRC first takes the ID of a chooser for text.
value: ${ pofdma.waveform(pofdma.checks.spelled(scheme, pofdma.SCHEMES) or 'p-ofdma', fft_len, n_users, cp_len, precoder, points, allocation) }

asserts:
- ${ pofdma.checks.spelled(scheme, ('p-ofdma', 'p-ofdma-dct', 'p-ofdma-dft', 'ofdma', 'sc-fdma')) }
- "${ 1 <= n_users <= fft_len and fft_len % n_users == 0  # K must divide N }"
- ${ 0 <= cp_len <= fft_len }

templates:
  imports: from gnuradio import pofdma
  var_make: |-
    self.${id} = ${id} = pofdma.waveform(${scheme}, ${fft_len}, ${n_users}, ${cp_len}, ${precoder}, ${points}, ${allocation})
    pofdma.callbacks.share(globals(), ${repr(id)})
  callbacks:
  - "pofdma.live_link.set_scheme(self, ${repr(id)}, self.${id}, lambda: ${scheme})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Subcarriers (N)', lambda: ${fft_len})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Users (K)', lambda: ${n_users})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Prefix (samples)', lambda: ${cp_len})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Own Precoder', lambda: ${precoder})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Own Points', lambda: ${points})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Own Allocation', lambda: ${allocation})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/grc_variables.h>']
  var_make: |-
    <% from gnuradio.pofdma.own_waveforms import cpp_waveform %>\
    ${id}_id = {};
        pofdma::grc::waveform ${id} = pofdma::grc::waveform(pofdma::waveform(${scheme.replace("'", '"')}, ${fft_len}, ${n_users}, ${cp_len})${cpp_waveform(scheme(), fft_len(), n_users(), cp_len(), precoder(), points(), allocation())});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Set this block's ID to wf, which the other blocks refer to. Expressions may use its attributes,
  as in wf.fft_len. Behind core blocks, a Channel Model's Noise Voltage is wf.noise_voltage(snr_db).
  On a link with LDPC, a chooser can switch Scheme during a run among those that
  differ only in their precoder.


  Each of the Own settings is an array, or a file's name in quotes. Precoder is a unitary M x M
  matrix, and Points are 2 to 256 complex numbers in the order of their labels. Allocation is a
  K x M table of FFT bins, or "block-interleaved:2"; only the core blocks take it.

file_format: 1
