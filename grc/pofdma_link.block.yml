# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_link
label: Link
category: '[P-OFDMA]/Settings'
flags: [show_id, not_dsp, disable_bypass, python, cpp]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: wf
  hide: part
- id: oversample
  label: Oversample
  dtype: int
  default: 2
- id: pulse
  label: Pulse
  dtype: string
  default: rrc
  options: [rrc, gmsk]
  option_labels: [RRC, GMSK]
  hide: ${ 'part' if pulse == 'rrc' else 'none' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: 0.5
  hide: ${ 'all' if pulse == 'gmsk' else 'none' }
- id: slot
  label: Slot
  dtype: string
  default: normal
  options: [normal, short, long]
  option_labels: [Normal, Short, Long]
  hide: ${ 'part' if slot == 'normal' else 'none' }
- id: widths
  label: Widths
  dtype: raw
  default: '{}'
  hide: ${ 'none' if widths else 'part' }
- id: layers
  label: Layers
  dtype: int
  default: 1
  hide: ${ 'part' if layers == 1 else 'none' }
- id: cell_id
  label: Cell ID
  dtype: int
  default: 0
  hide: ${ 'none' if cell_id else 'part' }
- id: cancel_cells
  label: Cancel Cells
  dtype: raw
  default: '[]'
  hide: ${ 'none' if cancel_cells else 'part' }
- id: access
  label: Access
  dtype: string
  default: assigned
  options: [assigned, random]
  option_labels: [Assigned, Random]
  hide: ${ 'part' if access == 'assigned' else 'none' }
- id: repeats
  label: Repeats
  dtype: int
  default: 1
  hide: ${ 'part' if repeats == 1 else 'none' }
# GRC's C++ output takes a variable's type from this.
- id: value
  dtype: string
  hide: all

value: ${ pofdma.link(wf, oversample, rolloff, slot, widths, pulse, layers, cell_id, cancel_cells, access, repeats) }

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- "${ isinstance(widths, dict)  # write {user: width}, as in {0: 4, 1: 2} }"
- "${ isinstance(cancel_cells, (list, tuple))  # list the cells' IDs, as in [5, 7] }"

templates:
  imports: from gnuradio import pofdma
  var_make: |-
    self.${id} = ${id} = pofdma.link(${wf}, ${oversample}, ${rolloff}, ${slot}, ${widths}, ${pulse}, ${layers}, ${cell_id}, ${cancel_cells}, ${access}, ${repeats})
    pofdma.live_link.add_link(self, ${id}, ${wf})
    pofdma.callbacks.share(globals(), ${repr(id)})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Oversample', lambda: ${oversample})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Pulse', lambda: ${pulse})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Roll-off', lambda: ${rolloff})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Slot', lambda: ${slot})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Layers', lambda: ${layers})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Cell ID', lambda: ${cell_id})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Cancel Cells', lambda: ${cancel_cells})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Access', lambda: ${access})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Repeats', lambda: ${repeats})"
  - "pofdma.live_link.set_widths(self, ${repr(id)}, self.${id}, lambda: ${widths})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/grc_variables.h>']
  var_make: |-
    ${id}_id = {};
        pofdma::grc::link ${id} = pofdma::grc::link(${wf}, ${oversample}, ${rolloff}, ${slot.replace("'", '"')}, ${str([list(pair) for pair in widths().items()]).translate({91: 123, 93: 125})}, ${pulse.replace("'", '"')}, ${layers}, ${cell_id}, ${str(list(cancel_cells())).translate({91: 123, 93: 125})}, ${access.replace("'", '"')}, ${repeats});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Set this block's ID to link, which the other blocks refer to. Expressions may use its
  attributes, as in link.slot_len. Behind Transmitters, a Channel Model's Noise Voltage is
  link.noise_voltage(snr_db).


  Widths gives some users more of the band, as in {0: 4, 1: 2}, and a widget may change it during
  a run. Widths and short slots need senders whose FEC is LDPC. So does the GMSK pulse, which has
  a constant envelope and carries only pi/2-BPSK.


  Layers puts that many users on each comb, so there are link.n_users. A Receiver delivers only
  the packets of its own Cell ID. It decodes and cancels the neighbours in Cancel Cells, as in
  [5, 7], which must be in step. All three need LDPC.


  With Random Access, a user is a device number under 2^24, and each packet is a message in one
  burst, which is sent in Repeats slots. The Population block plays many such devices.

file_format: 1
