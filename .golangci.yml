version: "2"

run:
  build-tags: [emulated]
  timeout: 20m

linters:
  default: standard
  enable: [depguard, errorlint, exhaustive, forbidigo, gocritic, nilerr, revive, unconvert, unparam]
  settings:
    depguard: # imports run one way: cross, firmware, gen, and then report, hwclock and configs, each on its own
      rules:
        firmware:
          files: ["${base-path}/firmware/**"]
          deny:
            - { pkg: pulsegen/cross, desc: cross only builds and tests the product }
        gen:
          files: ["${base-path}/gen/**"]
          deny:
            - { pkg: pulsegen/cross, desc: cross only builds and tests the product }
            - { pkg: pulsegen/firmware, desc: firmware stands on gen }
        engine:
          files: ["${base-path}/gen/internal/engine/**", "${base-path}/gen/internal/spec/**"]
          deny:
            - { pkg: pulsegen/gen/plan, desc: a run needs the plain plan and not its loading }
            - { pkg: pulsegen/gen/internal/setting, desc: a run needs the plain plan and not its loading }
            - { pkg: pulsegen/gen/internal/registry, desc: the engine knows no protocol }
        report:
          files: ["${base-path}/report/**"]
          list-mode: lax
          allow: [pulsegen/report]
          deny:
            - { pkg: pulsegen/, desc: report stands on no other folder }
        # Inside report they follow the data: units, histogram, record, result, analysis, judge, report itself, and the outputs.
        report-units:
          files: ["${base-path}/report/units/**", "${base-path}/report/internal/stats/**", "${base-path}/report/internal/atomicfile/**"]
          deny:
            - { pkg: pulsegen/report, desc: these come first }
        report-histogram:
          files: ["${base-path}/report/histogram/**", "!$test"]
          list-mode: lax
          allow: [pulsegen/report/units]
          deny:
            - { pkg: pulsegen/report, desc: histogram stands only on units }
        report-record:
          files: ["${base-path}/report/record/**", "!$test"]
          list-mode: lax
          allow: [pulsegen/report/units, pulsegen/report/histogram]
          deny:
            - { pkg: pulsegen/report, desc: records come before results }
        report-result:
          files: ["${base-path}/report/result/**", "!$test"]
          list-mode: lax
          allow: [pulsegen/report/units, pulsegen/report/histogram, pulsegen/report/record, pulsegen/report/internal/stats]
          deny:
            - { pkg: pulsegen/report, desc: results come before their analysis }
        report-analysis:
          files: ["${base-path}/report/internal/analysis/**", "!$test"]
          list-mode: lax
          allow: [pulsegen/report/units, pulsegen/report/histogram, pulsegen/report/record, pulsegen/report/result, pulsegen/report/internal/stats]
          deny:
            - { pkg: pulsegen/report, desc: analysis comes before the judge }
        report-judge:
          files: ["${base-path}/report/internal/judge/**", "!$test"]
          list-mode: lax
          allow: [pulsegen/report/units, pulsegen/report/histogram, pulsegen/report/record, pulsegen/report/result, pulsegen/report/internal/analysis]
          deny:
            - { pkg: pulsegen/report, desc: the judge comes before the outputs }
        report-root:
          files: ["${base-path}/report/*.go", "!$test"]
          list-mode: lax
          allow: [pulsegen/report/units, pulsegen/report/histogram, pulsegen/report/record, pulsegen/report/result, pulsegen/report/internal/analysis, pulsegen/report/internal/judge]
          deny:
            - { pkg: pulsegen/report, desc: report comes before the outputs }
        hwclock:
          files: ["${base-path}/hwclock/**"]
          list-mode: lax
          allow: [pulsegen/hwclock]
          deny:
            - { pkg: pulsegen/, desc: hwclock stands on no other folder }
        configs:
          files: ["${base-path}/configs/**"]
          deny:
            - { pkg: pulsegen/, desc: configs stands on no other folder }
    forbidigo:
      forbid:
        - { pattern: '\.(MQTT|CoAP)$', msg: the engine knows no protocol; add to driver.Traits }
    exhaustive:
      default-signifies-exhaustive: true
  exclusions:
    rules:
      - { linters: [forbidigo], path-except: gen/internal/engine/ }
      - { linters: [errcheck], source: '^\s*defer .*(Close|RemoveAll)\(' }

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
