# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_waveform_trial
label: Waveform Trial
category: '[P-OFDMA]/Measurement'
flags: [python, show_id]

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
  hide: part
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [pi2bpsk, qpsk, 16qam, 64qam]
  option_labels: [pi/2-BPSK, QPSK, 16-QAM, 64-QAM]
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: 30.0
- id: doppler
  label: Doppler (Hz)
  dtype: real
  default: 0.0
  hide: part
- id: rate
  label: Sample Rate
  dtype: real
  default: vars().get('samp_rate', 2.5e6)
  options: ["vars().get('samp_rate', 2.5e6)"]
  option_labels: [Automatic]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: 1
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: float
  label: ber
- domain: message
  id: papr
  optional: true

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- ${ not wf or 0 <= user < wf.n_users }
- ${ pofdma.checks.spelled(modulation, ('pi2bpsk', 'qpsk', '16qam', '64qam')) }
- ${ snr_db >= -200 }
- ${ 1 <= rate <= 1e12 }
- ${ 0 <= doppler <= rate / 1000 }
- ${ 0 <= seed <= 2**63 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.waveform_trial(${wf}, ${user}, ${modulation}, ${snr_db}, ${doppler}, ${rate}, ${seed})
  callbacks:
  - "adjust('set_snr_db', lambda: ${snr_db})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'User', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Modulation', lambda: ${modulation})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Doppler (Hz)', lambda: ${doppler})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${rate})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Seed', lambda: ${seed})"

documentation: >-
  Use one for each Waveform to compare, with a Number Sink on ber and a PAPR Plot on papr.

file_format: 1
