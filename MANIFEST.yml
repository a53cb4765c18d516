title: gr-pofdma
version: "0.3.0"
brief: Periodic OFDMA multi-user uplink for GNU Radio
tags:
  - sdr
  - ofdm
  - ofdma
  - sc-fdma
  - papr
  - ldpc
  - uplink
dependencies:
  - gnuradio (>= 3.10)
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Blocks, flowgraphs and a command for an uplink in which many users send to one receiver, each on a
  comb of evenly spaced subcarriers. OFDMA and SC-FDMA are there to compare with. It has a packet
  link with 5G's LDPC code, a channel simulator, and code for USRP, Pluto and SoapySDR radios, which
  has been tested only against software stand-ins.
file_format: 1
