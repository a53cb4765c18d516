# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_usrp_timed_start
label: USRP Timed Start
category: '[P-OFDMA]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: usrp
  label: USRP Sink ID
  dtype: name
  default: uhd_usrp_sink_0

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: events
  optional: true

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.usrp_timed_start(${link}, self.${usrp} if hasattr(self, ${repr(usrp)}) else ${repr(usrp)})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"

documentation: >-
  USRP Sink ID is the ID of the UHD: USRP Sink that this block feeds.

file_format: 1
