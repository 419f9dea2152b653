version: "2"

run:
  build-tags: [emulated]
  timeout: 20m

linters:
  default: standard
  enable: [depguard, errorlint, exhaustive, gocritic, nilerr, revive, unconvert, unparam]
  settings:
    depguard: # imports run one way: firmware, gen, and then report and hwclock
      rules:
        foundations:
          files: ["**/report/**", "**/hwclock/**", "**/configs/**"]
          deny:
            - { pkg: pulsegen/gen, desc: gen stands on these packages }
    exhaustive:
      default-signifies-exhaustive: true
  exclusions:
    rules:
      - { linters: [errcheck], source: '^\s*defer .*(Close|RemoveAll)\(' }

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
