# make run        build, and run a first benchmark; ARGS="..." replaces its arguments
# make test       all tests, with the race detector
# make test-arm   the ARM binaries against Mosquitto, under emulation
# make test-board the ARM binaries and the image on emulated boards, with pulses on a pin
# make lint       golangci-lint, cross/style, and go vet for every target
# make compat     nothing that the release offered its users is gone or changed
# make bench      pulsegen beside other generators; ARGS=-short takes a few minutes, and ARGS=-help lists the options
# make bench-arm  instructions, system calls and clock reads for each message, on an emulated board
# make soak       30 minutes against Mosquitto, with restarts and partitions
# make cross      static binaries in dist/
# make dist       packages, archives, the image and checksums in dist/release/; IMAGE= leaves the image out
# make test-dist  those install, run, and come out the same when built elsewhere
# make image      the SD card image for the Raspberry Pi 3, 4 and Zero 2 W, in dist/
# make install    into PREFIX/bin

ARGS    ?=
PREFIX  ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
VERSION ?= $(shell git describe --tags --always --dirty --abbrev=12 2>/dev/null)
COMMIT  := $(shell git rev-parse -q --verify --short=12 HEAD 2>/dev/null)
SOURCE_DATE_EPOCH ?= $(shell git log -1 --no-show-signature --format=%ct 2>/dev/null)

STAMP     = -X main.release=$(VERSION) -X main.commit=$(COMMIT) -X main.epoch=$(SOURCE_DATE_EPOCH) -X pulsegen/hwclock/gps.epoch=$(SOURCE_DATE_EPOCH)
BUILD     = CGO_ENABLED=0 go build -trimpath -buildvcs=false -tags nethttpomithttp2 -ldflags '-s -w $(STAMP)'
MOSQUITTO = mosquitto:mosquitto mosquitto:mosquitto_passwd mosquitto-clients:mosquitto_pub mosquitto-clients:mosquitto_sub
LIBCOAP   = libcoap3-bin:coap-server-notls libcoap3-bin:coap-client-notls libcoap3-bin:coap-server-openssl libcoap3-bin:coap-server-gnutls
IMAGE     = dist/pulsegen-$(VERSION)-raspi.img.gz
LINTER    = github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
LINT_DIR  = $(CURDIR)/.cache/$(notdir $(LINTER))
NFPM      = github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
NFPM_DIR  = $(CURDIR)/.cache/$(notdir $(NFPM))

# The release that make compat compares with.
RELEASE_COMMIT = 44f09b4

RELEASED = linux-arm64 linux-armv7 linux-armv6 linux-amd64
CHECKED  = $(RELEASED) darwin-arm64 darwin-amd64 windows-amd64
# The environment that builds for a target such as linux-armv7.
for = GOOS=$(word 1,$(subst -, ,$1)) GOARCH=$(subst armv,arm GOARM=,$(word 2,$(subst -, ,$1)))

export PATH := $(PATH):$(CURDIR)/.cache/bin

.PHONY: build run test test-arm test-board lint compat bench bench-arm soak cross image dist test-dist install clean FORCE

build:
	$(BUILD) -o bin/pulsegen ./firmware/pulsegen

run: build
	bin/pulsegen run $(or $(ARGS),demo)

# The tests mostly wait, so many run at once; packages take turns, to keep the machine quiet.
test:
	cross/need.sh $(MOSQUITTO) $(LIBCOAP) nats-server:nats-server gpsd:gpsd snmpd:snmpd prometheus-node-exporter:prometheus-node-exporter chromium:chromium iproute2:ip nftables:nft util-linux:nsenter
	go test -race -count=1 -p 1 -parallel 6 -timeout 15m ./...
	go test -count=1 -timeout 15m -run ALongRunOutlasts ./firmware/fleet -minutes 600

test-arm: cross
	cross/need.sh $(MOSQUITTO) qemu-user-static:qemu-aarch64-static qemu-user-static:qemu-arm-static
	go test -tags emulated -count=1 -v -run UnderEmulation ./cross/acceptance

test-board: build image dist/pulsegen-linux-armv7
	cross/need.sh qemu-system-arm:qemu-system-aarch64 device-tree-compiler:fdtget device-tree-compiler:fdtput \
		$(MOSQUITTO) mtools:mcopy mtools:mdir dosfstools:fsck.fat chromium:chromium
	go test -C cross/image -tags emulated -count=1 .
	PULSEGEN_IMAGE='$(CURDIR)/$(IMAGE)' go test -tags emulated -count=1 -v -timeout 20m ./cross/board

# Its files have the commit's date, which is also a board's first guess at the time.
image: dist/pulsegen-linux-arm64
	cross/kernel.sh
	cross/driver.sh
	cross/raspi.sh
	mkdir -p bin
	CGO_ENABLED=0 go run -trimpath ./cross/dist -notices $< >bin/notices.txt
	go build -C cross/image -o ../../bin/image .
	SOURCE_DATE_EPOCH='$(SOURCE_DATE_EPOCH)' bin/image -kernel .cache/kernel -raspi .cache/raspi \
		-init $< -notices bin/notices.txt -settings firmware/boot/pulsegen.toml -out '$(IMAGE)'

lint: $(LINT_DIR)/golangci-lint $(CHECKED:%=vet-%)
	go run ./cross/style
	$< run
	GOOS=windows $< run
	cd cross/image && $< run
	cd cross/compat && $< run

vet-%: FORCE
	$(call for,$*) go vet -tags emulated ./...
	$(call for,$*) go vet -C cross/image -tags emulated .

$(LINT_DIR)/golangci-lint:
	GOBIN=$(LINT_DIR) go install $(LINTER)

compat:
	go test -C cross/compat -count=1 .
	go run -C cross/compat . -root '$(CURDIR)' -release $(RELEASE_COMMIT)

bench: build
	cross/need.sh $(MOSQUITTO) $(LIBCOAP)
	$(BUILD) -o bin/bench ./cross/bench
	bin/bench $(ARGS)

bench-arm: dist/pulsegen-linux-arm64 dist/pulsegen-linux-armv7
	cross/need.sh qemu-system-arm:qemu-system-aarch64 device-tree-compiler:fdtget device-tree-compiler:fdtput
	cross/kernel.sh
	go run ./cross/armcount

soak: build
	cross/need.sh $(MOSQUITTO) iproute2:ip nftables:nft util-linux:nsenter
	$(BUILD) -o bin/soak ./cross/soak
	bin/soak $(ARGS)

cross: $(RELEASED:%=dist/pulsegen-%)

dist/pulsegen-%: FORCE
	$(call for,$*) $(BUILD) -o $@ ./firmware/pulsegen

dist: build $(CHECKED:%=dist/pulsegen-%) $(NFPM_DIR)/nfpm $(if $(IMAGE),image)
	CGO_ENABLED=0 go run -trimpath ./cross/dist -version '$(VERSION)' -epoch '$(SOURCE_DATE_EPOCH)' -nfpm '$(NFPM_DIR)/nfpm' -image '$(IMAGE)' $(CHECKED)

$(NFPM_DIR)/nfpm:
	GOBIN='$(NFPM_DIR)' go install $(NFPM)

test-dist: dist
	cross/need.sh $(MOSQUITTO) qemu-user-static:qemu-aarch64-static qemu-user-static:qemu-arm-static systemd:systemd-analyze systemd:systemd-sysusers
	go test -tags emulated -count=1 -v -timeout 20m ./cross/dist

install: build
	mkdir -p '$(DESTDIR)$(PREFIX)/bin'
	install -m 755 bin/pulsegen '$(DESTDIR)$(PREFIX)/bin/pulsegen'

clean:
	rm -rf bin dist .cache
