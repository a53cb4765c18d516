# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_ranging_transmitter
label: Ranging Transmitter
category: '[P-OFDMA]/Ranging'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: user
  label: User
  dtype: int
  default: 0
- id: source
  label: Input
  dtype: enum
  default: pdus
  options: [pdus, bytes]
  option_labels: [PDUs, Byte Stream]
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: 2.5e+6
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: 2.4e+9
- id: modulation
  label: Modulation
  dtype: string
  default: auto
  options: [auto, pi2bpsk, qpsk, 16qam, 64qam]
  option_labels: [Auto, pi/2-BPSK, QPSK, 16-QAM, 64-QAM]
- id: code_rate
  label: Code Rate
  dtype: string
  default: 1/2
  options: [1/5, 1/3, 1/2, 2/3, 3/4, 5/6, '1']
  option_labels: [1/5, 1/3, 1/2, 2/3, 3/4, 5/6, Uncoded]
- id: fec
  label: FEC
  dtype: string
  default: auto
  options: [auto, ldpc, conv]
  option_labels: [Auto, LDPC, Convolutional]
  hide: part
- id: reliable
  label: Reliable
  dtype: bool
  default: 'False'
- id: adapt
  label: Adapt
  dtype: bool
  default: 'False'
- id: headroom_db
  label: Headroom (dB)
  dtype: real
  default: float('inf')
  hide: part
- id: gain
  label: Gain (linear)
  dtype: real
  default: 0.0
  options: ['0.0']
  option_labels: [Automatic]
- id: peak_limit
  label: Peak Limit (dB)
  dtype: real
  default: 0
  options: ['0']
  option_labels: [None]
  hide: ${ 'none' if peak_limit else 'part' }
- id: queue_limit
  label: Queue Limit (packets)
  dtype: int
  default: 4096
  hide: part

inputs:
- domain: stream
  dtype: byte
  hide: ${ source != 'bytes' }
- domain: message
  id: pdus
  optional: true
  hide: ${ source == 'bytes' }
- domain: message
  id: control
- domain: message
  id: underrun
  optional: true

outputs:
- domain: stream
  dtype: complex
- domain: message
  id: control

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ not link or link.oversample >= 2 }
- ${ not link or link.access == 'assigned' }
- ${ not link or link.slot_len <= 2**19 * link.oversample }
- ${ 1e4 <= sample_rate <= 1e9 }
- ${ 5e7 <= frequency <= 1e11 }
- ${ not link or 0 <= user < link.n_users }
- "${ pofdma.link_settings.can_modulate(link, modulation)  # pi2bpsk, qpsk, 16qam, 64qam or auto; only Auto if the waveform has Points }"
- "${ pofdma.link_settings.can_send(None, None, fec, code_rate)  # Convolutional has the rates 1/2, 3/4 and Uncoded, and LDPC all but Uncoded }"
- "${ not pofdma.link_settings.can_send(None, None, fec, code_rate) or pofdma.link_settings.can_send(link, [user], fec, code_rate, reliable=reliable, adapt=adapt, headroom_db=abs(headroom_db))  # this link, or Reliable, Adapt or Headroom, needs FEC set to LDPC }"
- ${ headroom_db >= 0 }
- ${ 1 <= queue_limit <= 2**20 }
- "${ not link or link.pulse == 'rrc' or pofdma.checks.spelled(modulation, ['pi2bpsk'])  # the GMSK pulse carries only pi/2-BPSK }"
- ${ 0 <= peak_limit <= 20 }
- "${ not (link and peak_limit) or (link.oversample > 1 and link.pulse == 'rrc')  # a peak limit needs oversampling, and no GMSK }"
- ${ 0 <= gain <= 1e9 }

templates:
  imports: from gnuradio import pofdma
  make: |-
    pofdma.ranging_transmitter(
        ${link}, ${user}, ${sample_rate}, ${frequency},
        ${modulation}, ${code_rate}, ${gain}, ${queue_limit},
        ${fec}, ${reliable}, ${adapt}, ${headroom_db}
    )
    pofdma.live_link.add_sender(self, self.${id}, ${link}, [${user}])
    self.${id}.set_peak_limit(${peak_limit})
  callbacks:
  - "adjust('set_peak_limit', lambda: ${peak_limit})"
  - "adjust('set_modulation', lambda: ${modulation})"
  - "adjust('set_code_rate', lambda: ${code_rate})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'User', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${sample_rate})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Frequency (Hz)', lambda: ${frequency})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Gain', lambda: ${gain})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Queue Limit (packets)', lambda: ${queue_limit})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Code', lambda: ${fec})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Reliable', lambda: ${reliable})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Adapt', lambda: ${adapt})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Headroom', lambda: ${headroom_db})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/ranging_transmitter.h>']
  declarations: pofdma::ranging_transmitter::sptr ${id};
  make: |-
    this->${id} = pofdma::ranging_transmitter::make(${link}, ${user}, ${sample_rate}, ${frequency}, ${modulation.replace("'", '"')}, ${code_rate.replace("'", '"')}, ${gain}, ${queue_limit}, ${fec.replace("'", '"')}, ${reliable}, ${adapt}, ${headroom_db.replace("float('inf')", 'HUGE_VAL')});
    this->${id}->set_peak_limit(${peak_limit});
  callbacks:
  - set_peak_limit(${peak_limit})
  - set_modulation(${modulation.replace("'", '"')})
  - set_code_rate(${code_rate.replace("'", '"')})
  translations: {'True': 'true', 'False': 'false'}
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  A Transmitter for a radio that shares no clock with the receiver. It can send failed packets
  again, and let the base station pick its coding and its width.

file_format: 1
