# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_ranging_controller
label: P-OFDMA Ranging Controller
category: '[P-OFDMA]'
flags: [python]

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
  label: Frequency
  dtype: real
  default: 2.4e+9

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: slots
- domain: message
  id: control

outputs:
- domain: message
  id: states
  optional: true
- domain: message
  id: control

asserts:
- ${ isinstance(link, pofdma.link) }
- ${ link.oversample >= 2 }
- ${ link.slot_len <= 2**19 * link.oversample }
- ${ 1e4 <= sample_rate <= 1e9 }
- ${ 5e7 <= frequency <= 1e11 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.ranging_controller(${link}, ${sample_rate}, ${frequency})

documentation: >-
  Makes a Receiver into a base station, which aligns users on radios that share no clock. Set the
  Receiver's Grid to Fixed, and give this block the same stream and the Receiver's "slots".


  Sample Rate and Frequency are the radio's. Wire the two "control" ports to a Control Server, or
  straight to Ranging Transmitters in the same flowgraph. "states" goes to a User Table: each user
  is waiting, ranging, aligning, aligned, lost or left.

file_format: 1
