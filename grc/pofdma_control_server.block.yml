# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_control_server
label: Control Server
category: '[P-OFDMA]/Ranging'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: 127.0.0.1:5760
- id: key_file
  label: Key File
  dtype: file_open
  default: ''

inputs:
- domain: message
  id: control

outputs:
- domain: message
  id: control

asserts:
- ${ address.rpartition(':')[2].isdigit() }  # it must end in a port number

templates:
  imports: from gnuradio import pofdma
  make: pofdma.control_server(${address}, ${key_file})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Address', lambda: ${address})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Key File', lambda: ${key_file})"

documentation: >-
  Lets users on other hosts, or in other programs, reach a Ranging Controller over ZeroMQ. Wire
  the two "control" ports to the controller's.

file_format: 1
