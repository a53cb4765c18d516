# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_ranging_controller
label: Ranging Controller
category: '[P-OFDMA]/Ranging'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: 2.5e+6
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: 2.4e+9
- id: antennas
  label: Antennas
  dtype: int
  default: 1
  hide: part
- id: reliable
  label: All Reliable
  dtype: bool
  default: 'False'
  hide: part
- id: adapt
  label: Adapt All
  dtype: bool
  default: 'False'
  hide: part
- id: scheduler
  label: Scheduler
  dtype: raw
  default: "'proportional-fair'"
  options: ["'proportional-fair'", "'max-rate'", "'fixed'"]
  option_labels: [Proportional Fair, Max Rate, One Comb Each]
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ min(max(antennas, 1), 8) }
- domain: message
  id: slots
- domain: message
  id: pdus
  optional: true
- domain: message
  id: control

outputs:
- domain: message
  id: states
  optional: true
- domain: message
  id: pdus
  optional: true
- domain: message
  id: control

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ not link or link.oversample >= 2 }
- ${ not link or link.access == 'assigned' }
- ${ not link or link.slot_len <= 2**19 * link.oversample }
- ${ 1e4 <= sample_rate <= 1e9 }
- ${ 5e7 <= frequency <= 1e11 }
- ${ 1 <= antennas <= 8 }
- ${ callable(scheduler) or scheduler in ('proportional-fair', 'max-rate', 'fixed') or '.py:' in str(scheduler) }

templates:
  imports: from gnuradio import pofdma
  make: |-
    pofdma.ranging_controller(
        ${link}, ${sample_rate}, ${frequency}, ${antennas}, ${reliable}, ${adapt}, ${scheduler}
    )
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${sample_rate})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Frequency (Hz)', lambda: ${frequency})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antennas', lambda: ${antennas})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'All Reliable', lambda: ${reliable})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Adapt All', lambda: ${adapt})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Scheduler', lambda: ${scheduler})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/ranging_controller.h>']
  declarations: pofdma::ranging_controller::sptr ${id};
  make: |-
    this->${id} = pofdma::ranging_controller::make(${link}, ${sample_rate}, ${frequency}, ${antennas}, ${reliable}, ${adapt});
    % if 'proportional-fair' not in scheduler:
    static_assert(false, "C++ output has only the proportional fair scheduler");
    % endif
  translations: {'True': 'true', 'False': 'false'}
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Makes a Receiver into a base station, which aligns users on radios that share no clock. For users
  with LDPC it also acknowledges packets, picks codings and shares out the combs.

file_format: 1
