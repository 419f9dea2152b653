package main

import (
	"runtime/debug"
	"testing"
)

func TestABuildKnowsItsVersionAndCommit(t *testing.T) {
	const hash, date = "0123456789ab", "2026-03-01T10:15:00Z"
	info := &debug.BuildInfo{Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: hash + "cdef"}, {Key: "vcs.time", Value: date}}}
	for recorded, want := range map[string]string{
		"v0.0.0-20260301101500-" + hash:            hash,
		"v0.0.0-20260301101500-" + hash + "+dirty": hash + "-dirty",
		"v1.2.0":                          "v1.2.0",
		"v1.2.1-0.20260301101500-" + hash: "v1.2.1-0.20260301101500-" + hash,
	} {
		info.Main.Version = recorded
		if got := readBuild(info); got != (build{version: want, commit: hash, date: date}) {
			t.Errorf("%s gives %+v", recorded, got)
		}
	}
	if got := readBuild(&debug.BuildInfo{Main: debug.Module{Version: "(devel)"}}); got != (build{version: "devel"}) {
		t.Errorf("a build outside git is %+v", got)
	}

	release, commit, epoch = "v2.0.0", "fedcba987654", "0"
	t.Cleanup(func() { release, commit, epoch = "", "", "" })
	if got := readBuild(info); got != (build{version: release, commit: commit, date: "1970-01-01T00:00:00Z"}) {
		t.Errorf("the Makefile's stamps give %+v", got)
	}
}
