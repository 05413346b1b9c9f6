# Settings for the cellspan of docker-compose.yml. Send it SIGHUP after a change. docs/reference/settings.md says what each does.

# For every fleet, unless it says otherwise below.
default:
  required_life: 500

fleets:
  simulated:
    required_life: 600

# These are the defaults. docs/reference/settings.md says what each does.
alerts:
  near_certain: 0.9
  narrow_range: 0.5
  max_cell_alerts: 1000
  min_cells: 20
  coverage_drop: 0.1
  extrapolated_share: 0.2
  refusals: 1
  refusal_window_minutes: 15
  silent_minutes: 360
