version: "2"
linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, unconvert, wastedassign]
  settings:
    # The direction of imports. CONTRIBUTING.md shows the areas.
    depguard:
      rules:
        schemas:
          list-mode: lax
          files: ["${base-path}/schemas/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: the contracts rest on nothing
        base:
          list-mode: lax
          files: ["${base-path}/internal/base/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: base imports only schemas
        health:
          list-mode: lax
          files: ["${base-path}/health/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: the record rests on the contracts alone
        windowing:
          list-mode: lax
          files: ["${base-path}/windowing/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
            - github.com/cellspan/cellspan/health
            - github.com/cellspan/cellspan/windowing
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: imports follow the path of the data
        features:
          list-mode: lax
          files: ["${base-path}/features/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
            - github.com/cellspan/cellspan/health
            - github.com/cellspan/cellspan/windowing
            - github.com/cellspan/cellspan/features
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: imports follow the path of the data
        predictor:
          list-mode: lax
          files: ["${base-path}/predictor/**", "${base-path}/internal/assess/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
            - github.com/cellspan/cellspan/health
            - github.com/cellspan/cellspan/windowing
            - github.com/cellspan/cellspan/features
            - github.com/cellspan/cellspan/predictor
            - github.com/cellspan/cellspan/internal/assess
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: the pure packages know nothing of files, servers or terminals
        streaming:
          list-mode: lax
          files: ["${base-path}/ingest/**", "${base-path}/sink/**", "${base-path}/gateway/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
            - github.com/cellspan/cellspan/health
            - github.com/cellspan/cellspan/windowing
            - github.com/cellspan/cellspan/features
            - github.com/cellspan/cellspan/predictor
            - github.com/cellspan/cellspan/internal/assess
            - github.com/cellspan/cellspan/ingest/internal
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: these import only base and the pure packages
        files:
          list-mode: lax
          files: ["${base-path}/internal/files/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
            - github.com/cellspan/cellspan/health
            - github.com/cellspan/cellspan/windowing
            - github.com/cellspan/cellspan/features
            - github.com/cellspan/cellspan/predictor
            - github.com/cellspan/cellspan/internal/assess
            - github.com/cellspan/cellspan/internal/files
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: files imports only base and the pure packages
        study:
          list-mode: lax
          files: ["${base-path}/internal/study/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
            - github.com/cellspan/cellspan/health
            - github.com/cellspan/cellspan/windowing
            - github.com/cellspan/cellspan/features
            - github.com/cellspan/cellspan/predictor
            - github.com/cellspan/cellspan/internal/assess
            - github.com/cellspan/cellspan/internal/files
            - github.com/cellspan/cellspan/internal/study
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: study imports only files, base and the pure packages
        server:
          list-mode: lax
          files: ["${base-path}/internal/server/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/schemas
            - github.com/cellspan/cellspan/internal/base
            - github.com/cellspan/cellspan/health
            - github.com/cellspan/cellspan/windowing
            - github.com/cellspan/cellspan/features
            - github.com/cellspan/cellspan/predictor
            - github.com/cellspan/cellspan/internal/assess
            - github.com/cellspan/cellspan/ingest
            - github.com/cellspan/cellspan/sink
            - github.com/cellspan/cellspan/internal/server
            - github.com/cellspan/cellspan/internal/files/table
            - github.com/cellspan/cellspan/internal/terminal/output
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: server imports only ingest, sink, base, the table reader and writer, and the pure packages
        terminal:
          list-mode: lax
          files: ["${base-path}/internal/terminal/**", "!$test"]
          allow:
            - github.com/cellspan/cellspan/internal/base/steps
          deny:
            - pkg: github.com/cellspan/cellspan
              desc: terminal knows nothing of batteries
        testkit:
          list-mode: lax
          files: ["!$test", "!${base-path}/internal/testkit/**", "!${base-path}/test/**"]
          deny:
            - pkg: github.com/cellspan/cellspan/internal/testkit
              desc: only tests import the test kit
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
