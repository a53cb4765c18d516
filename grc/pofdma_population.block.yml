# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_population
label: Population
category: '[P-OFDMA]/Channel'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: devices
  label: Devices
  dtype: int
  default: 1000000
- id: load
  label: Load
  dtype: real
  default: 0.1
  hide: ${ 'all' if interval_s else 'none' }
- id: interval_s
  label: Interval (s)
  dtype: real
  default: 0
  options: ['0']
  option_labels: [From the Load]
  hide: ${ 'none' if interval_s else 'part' }
- id: packet_bytes
  label: Message Bytes
  dtype: int
  default: 32
- id: power_spread_db
  label: Level Spread (± dB)
  dtype: real
  default: 0
- id: backoff_db
  label: Amplifier Back-off (dB)
  dtype: raw
  default: None
  options: [None]
  option_labels: [No Amplifier]
  hide: ${ 'part' if backoff_db is None else 'none' }
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: 30.0
- id: channel
  label: Channel
  dtype: string
  default: exponential
  options: [exponential, tdl-a, tdl-b, tdl-c, tdl-a30, tdl-b100, tdl-c300]
- id: doppler
  label: Doppler (Hz)
  dtype: real
  default: 0.0
  hide: ${ 'none' if doppler else 'part' }
- id: rx_antennas
  label: Antennas
  dtype: int
  default: 1
  hide: part
- id: rate
  label: Sample Rate
  dtype: real
  default: vars().get('samp_rate', 2.5e6)
  options: ["vars().get('samp_rate', 2.5e6)"]
  option_labels: [Automatic]
  hide: part
- id: more
  label: Other Settings
  dtype: raw
  default: '{}'
  hide: ${ 'none' if more else 'part' }
- id: gain
  label: Gain
  dtype: real
  default: 0
  options: ['0']
  option_labels: [Automatic]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: 1
  hide: part

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ max(1, min(rx_antennas, 8)) }
- domain: message
  id: sent
  optional: true

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- "${ not link or link.access == 'random'  # set the Link's Access to Random }"
- ${ 1 <= devices <= 2**24 }
- ${ 0 <= load <= 16 }
- ${ 0 <= interval_s <= 1e12 }
- ${ 0 <= power_spread_db <= 60 }
- ${ backoff_db is None or -40 <= backoff_db <= 100 }
- ${ snr_db >= -200 }
- ${ 1 <= rx_antennas <= 8 }
- ${ 0 <= gain <= 1e9 }
- ${ 0 <= seed <= 2**63 }
- "${ not link or link.access != 'random' or pofdma.sim.population.settled(link, pofdma.sim.Scenario(devices=devices, load=None if interval_s else load, interval_s=interval_s or None, packet_bytes=packet_bytes, channel=channel, doppler=doppler, rate=rate, **more))  # a message must fit a slot, and a device sends for at most half the time }"

templates:
  imports: from gnuradio import pofdma
  make: |-
    pofdma.population(
        ${link},
        pofdma.sim.Scenario(
            devices=${devices},
            ${ f'interval_s={interval_s}' if interval_s() else f'load={load}' },
            packet_bytes=${packet_bytes},
            power_spread_db=${power_spread_db},
            % if backoff_db() is not None:
            radio=pofdma.sim.Radio(backoff_db=${backoff_db}),
            % endif
            snr_db=${snr_db},
            channel=${channel},
            doppler=${doppler},
            rx_antennas=${rx_antennas},
            rate=${rate},
            **${more},
        ),
        ${gain},
        ${seed},
    )
  callbacks:
  - "adjust('set_load', lambda: ${load})"
  - "adjust('set_snr_db', lambda: ${snr_db})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Devices', lambda: ${devices})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Interval (s)', lambda: ${interval_s})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Message Bytes', lambda: ${packet_bytes})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Level Spread (± dB)', lambda: ${power_spread_db})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Amplifier Back-off (dB)', lambda: ${backoff_db})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Channel', lambda: ${channel})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Doppler (Hz)', lambda: ${doppler})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antennas', lambda: ${rx_antennas})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${rate})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Other Settings', lambda: ${more})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Gain', lambda: ${gain})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Seed', lambda: ${seed})"

documentation: >-
  The Link's Access must be Random. Load is the messages for each comb and slot, and may come from a
  slider. Or give the Interval between a device's messages. Other Settings are those of a
  pofdma.sim.Scenario, as in {'timing_spread': 0}. It needs a Throttle or a radio. For a radio, set
  the SNR to float('inf').

file_format: 1
