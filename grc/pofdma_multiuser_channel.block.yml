# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_multiuser_channel
label: Multiuser Channel
category: '[P-OFDMA]/Channel'
flags: [python]

parameters:
- id: wf
  label: Link or Waveform
  dtype: raw
  # Core blocks need no link, and a hier block no wf. vars() works in the editor and the program.
  default: vars().get('link') or wf
  options: ["vars().get('link') or wf", link, wf]
  option_labels: [Automatic, link, wf]
  hide: part
- id: bus
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One per User, Bus]
- id: users
  label: Users
  dtype: raw
  default: '[0, 1]'
  hide: ${ 'all' if bus else 'none' }
- id: bus_users
  label: Users
  dtype: raw
  default: None
  options: [None]
  option_labels: [All]
  hide: ${ 'none' if bus else 'all' }
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: 30.0
- id: channel
  label: Channel
  dtype: string
  default: exponential
  options: [exponential, tdl-a, tdl-b, tdl-c, tdl-a30, tdl-b100, tdl-c300, measured]
- id: channel_file
  label: Channel File
  dtype: file_open
  default: ''
  hide: ${ 'none' if channel == 'measured' else 'all' }
- id: measured
  label: Measured Taps
  dtype: raw
  default: '[1, 0.5j]'
  hide: ${ 'none' if channel == 'measured' and not channel_file else 'all' }
- id: delay_spread_ns
  label: Delay Spread (ns)
  dtype: real
  default: 0
  options: ['0']
  option_labels: ["The Profile's"]
  hide: ${ 'all' if channel == 'measured' else 'none' if delay_spread_ns else 'part' }
- id: n_taps
  label: Taps
  dtype: int
  default: 4
  hide: ${ 'none' if channel == 'exponential' and not delay_spread_ns else 'all' }
- id: doppler
  label: Doppler (Hz)
  dtype: real
  default: 0.0
  hide: ${ 'all' if channel == 'measured' else 'none' if doppler else 'part' }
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
  hide: ${ 'none' if doppler or delay_spread_ns or background or channel != 'exponential' else 'part' }
- id: delays
  label: Delays (samples)
  dtype: raw
  default: 0.0
- id: offsets
  label: Offsets (bins)
  dtype: raw
  default: 0.0
- id: gains_db
  label: Gains (dB)
  dtype: raw
  default: 0.0
- id: seed
  label: Seed
  dtype: int
  default: 1
  hide: part
- id: oversample
  label: Oversample
  dtype: int
  default: 0
  options: ['0']
  option_labels: [Automatic]
  hide: part
- id: unit_energy
  label: Unit Energy
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: signal_gain
  label: Signal Gain
  dtype: real
  default: 0
  options: ['0']
  option_labels: [Automatic]
  hide: part
- id: engine
  label: Engine
  dtype: string
  default: native
  options: [native, gr-channels]
  hide: part
- id: radio
  label: Radio
  category: Radios and Other Signals
  dtype: raw
  default: "'ideal'"
  options: ["'ideal'", "'pluto'", "'b210'"]
  option_labels: [perfect, Pluto, B210]
  hide: part
- id: frequency
  label: Carrier (Hz)
  category: Radios and Other Signals
  dtype: real
  default: 2.4e9
  hide: part
- id: interference
  label: Interference
  category: Radios and Other Signals
  dtype: raw
  default: '[]'
  hide: part
- id: background
  label: Background
  category: Radios and Other Signals
  dtype: file_open
  default: ''
  hide: ${ 'none' if background else 'part' }
- id: background_db
  label: Background (dB)
  category: Radios and Other Signals
  dtype: real
  default: -20.0
  hide: ${ 'none' if background else 'all' }
- id: other_cells
  label: Other Cells
  category: Radios and Other Signals
  dtype: raw
  default: '[]'
  hide: ${ 'none' if other_cells else 'part' }

inputs:
- domain: stream
  dtype: complex
  vlen: ${ 1 if not (bus and wf) else (len(wf.users) if hasattr(wf, 'users') else wf.n_users) if bus_users is None else len(bus_users) }
  multiplicity: ${ 1 if bus else max(1, min(len(users), 256)) }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ max(1, min(rx_antennas, 8)) }

asserts:
- ${ 'Add a P-OFDMA Waveform block with the ID wf, and for packets a Link block with the ID link' and type(wf) in (pofdma.waveform, pofdma.link) }
- ${ bus or 1 <= len(users) <= 256 }
- ${ not bus or bus_users is None or 1 <= len(bus_users) <= 4096 }
- ${ not wf or all(user in range(wf.n_users) for user in ((() if bus_users is None else bus_users) if bus else users)) }
- ${ snr_db >= -200 }
- ${ 1 <= n_taps <= 4096 }
- "${ numpy.shape(delays) in ((), (len(users) if not bus else (len(wf.users) if hasattr(wf, 'users') else wf.n_users) if bus_users is None else len(bus_users),))  # one value, or one for each user }"
- ${ all(0 <= x <= 16384 for x in numpy.ravel(delays)) }
- "${ numpy.shape(offsets) in ((), (len(users) if not bus else (len(wf.users) if hasattr(wf, 'users') else wf.n_users) if bus_users is None else len(bus_users),))  # one value, or one for each user }"
- ${ not wf or all(abs(x) <= getattr(wf, 'wf', wf).fft_len / 2 for x in numpy.ravel(offsets)) }
- "${ numpy.shape(gains_db) in ((), (len(users) if not bus else (len(wf.users) if hasattr(wf, 'users') else wf.n_users) if bus_users is None else len(bus_users),))  # one value, or one for each user }"
- ${ all(abs(x) <= 200 for x in numpy.ravel(gains_db)) }
- ${ 0 <= seed <= 2**63 }
- ${ 0 <= oversample <= 8 }
- ${ signal_gain == 0 or 1e-9 <= signal_gain <= 1e9 }
- "${ pofdma.sim.Scenario(channel=(channel_file or measured) if channel == 'measured' else channel, rx_antennas=rx_antennas)  # choose a channel; pofdma loopback --channel FILE says what is wrong with a file }"
- ${ channel == 'measured' or 0 <= delay_spread_ns <= 1e9 }
- "${ channel == 'measured' or not delay_spread_ns or pofdma.sim.Scenario(channel=channel, delay_spread_ns=delay_spread_ns, rate=rate).profile(oversample or getattr(wf, 'oversample', 1)) }"
- "${ not background or pofdma.sim.Background(background, background_db)  # a recording that states its format and rate, as x_2.4Msps.cu8 does, at -200 to 100 dB }"
- ${ 1 <= rate <= 1e12 }
- ${ 1 <= frequency <= 1e12 }
- ${ channel == 'measured' or 0 <= doppler <= rate / 1000 }
- ${ 1 <= rx_antennas <= 8 }
- "${ radio in list(pofdma.sim.RADIOS) or isinstance(radio, pofdma.sim.Radio)  # choose one, or write pofdma.sim.Radio(...) }"
- "${ pofdma.sim.Scenario(interference=interference, rate=rate)  # list pofdma.sim.Tone, Neighbour, Bursts or Background }"
- "${ pofdma.sim.Scenario(other_cells=other_cells)  # write [pofdma.sim.OtherCell(ID, DB)] }"
- "${ not other_cells or type(wf) is pofdma.link and not oversample  # other cells need a link, and its own oversampling }"
- ${ pofdma.checks.spelled(engine, ('auto', 'gr-channels', 'native')) }
- "${ engine != 'gr-channels' or (channel, doppler, rx_antennas, radio) == ('exponential', 0, 1, 'ideal') and not (interference or background or bus or other_cells)  # set Engine to native }"

templates:
  imports: |-
    import numpy
    from gnuradio import pofdma
  # An Oversample given by hand describes the signal, so a link's gain does not apply either.
  make: |-
    pofdma.multiuser_channel(
        ${ f'({wf}).wf' if oversample() and hasattr(wf(), 'wf') else wf },
        users=${ bus_users if bus() else users },
        snr_db=${snr_db},
        delays=${delays},
        offsets=${offsets},
        gains_db=${gains_db},
        seed=${seed},
        oversample=${oversample} or None,
        unit_energy=${unit_energy},
        signal_gain=${signal_gain} or None,
        engine=${engine},
        % if channel() == 'measured':
        channel=${ channel_file if channel_file() else measured },
        % else:
        channel=${channel},
        ${ f'delay_spread_ns={delay_spread_ns}' if delay_spread_ns() else f'n_taps={n_taps}' },
        doppler=${doppler},
        % endif
        rx_antennas=${rx_antennas},
        radio=${radio},
        % if background():
        interference=[*pofdma.sim.Scenario(interference=${interference}, rate=${rate}).interference, pofdma.sim.Background(${background}, ${background_db})],
        % else:
        interference=${interference},
        % endif
        rate=${rate},
        frequency=${frequency},
        bus=${bus},
        other_cells=${other_cells},
        widths=${ f'({wf}).widths' if hasattr(wf(), 'widths') else None },
        layers=${ f'({wf}).layers' if hasattr(wf(), 'layers') else None },
    )
  callbacks:
  - "adjust('set_snr_db', lambda: ${snr_db})"
  - "adjust('set_offsets', lambda: ${offsets})"
  - "adjust('set_gains_db', lambda: ${gains_db})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link or Waveform', lambda: ${wf})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Input', lambda: ${bus})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Users', lambda: ${users})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Users', lambda: ${bus_users})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Channel', lambda: ${channel})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Channel File', lambda: ${channel_file})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Measured Taps', lambda: ${measured})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Delay Spread (ns)', lambda: ${delay_spread_ns})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Background', lambda: ${background})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Background (dB)', lambda: ${background_db})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Other Cells', lambda: ${other_cells})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Taps', lambda: ${n_taps})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Doppler (Hz)', lambda: ${doppler})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antennas', lambda: ${rx_antennas})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${rate})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Delays (samples)', lambda: ${delays})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Seed', lambda: ${seed})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Oversample', lambda: ${oversample})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Unit Energy', lambda: ${unit_energy})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Signal Gain', lambda: ${signal_gain})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Engine', lambda: ${engine})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Radio', lambda: ${radio})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Carrier (Hz)', lambda: ${frequency})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Interference', lambda: ${interference})"

documentation: >-
  Delays count samples before oversampling, and Offsets FFT bins, which are subcarriers. Give one
  value, or a list with one for each user.


  Link or Waveform is what the senders use. Automatic takes link if there is one, and otherwise wf.
  The automatic Sample Rate is samp_rate, or 2.5M without it. The automatic Signal Gain is that of
  the transmitters, and 1 for core blocks.


  For a Multiuser Transmitter, set Input to Bus. Radio is a preset, or faults of your own, as in
  pofdma.sim.Radio(image_db=-30, bits=8). Interference lists other signals, as in
  [pofdma.sim.Tone(1e6, 6)]. Background is a real capture, which is looped and resampled.


  For your own impulse responses, set Channel to measured. Choose an .npz or .mat with taps, tap_rate
  and update_rate, or give an array or pofdma.sim.Measured(taps, tap_rate).

file_format: 1
