# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_rapp_amplifier
label: Rapp Amplifier
category: '[P-OFDMA]/Channel'
flags: [python, cpp]

parameters:
- id: saturation
  label: Saturation
  dtype: real
  default: '1.0'
- id: smoothness
  label: Smoothness
  dtype: real
  default: '2.0'
- id: phase_deg
  label: Phase Distortion (deg)
  dtype: real
  default: '0.0'
  hide: part
- id: droop_db
  label: Droop (dB)
  dtype: real
  default: '0.0'
  hide: part
- id: memory
  label: Memory (samples)
  dtype: real
  default: '100.0'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 1e-9 <= saturation <= 1e9 }
- ${ 0.5 <= smoothness <= 100 }
- ${ -180 <= phase_deg <= 180 }
- ${ 0 <= droop_db <= 6 }
- ${ 0 <= memory <= 1e9 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.rapp_amplifier(${saturation}, ${smoothness}, ${phase_deg}, ${droop_db}, ${memory})
  callbacks:
  - "adjust('set_saturation', lambda: ${saturation})"
  - "adjust('set_smoothness', lambda: ${smoothness})"
  - "adjust('set_phase_deg', lambda: ${phase_deg})"
  - "adjust('set_droop_db', lambda: ${droop_db})"
  - "adjust('set_memory', lambda: ${memory})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/rapp_amplifier.h>']
  declarations: pofdma::rapp_amplifier::sptr ${id};
  make: |-
    this->${id} = pofdma::rapp_amplifier::make(${saturation}, ${smoothness}, ${phase_deg}, ${droop_db}, ${memory});
  callbacks:
  - set_saturation(${saturation})
  - set_smoothness(${smoothness})
  - set_phase_deg(${phase_deg})
  - set_droop_db(${droop_db})
  - set_memory(${memory})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Rapp's model of a solid-state power amplifier.

file_format: 1
