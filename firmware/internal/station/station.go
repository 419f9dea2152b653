// Package station lets a browser check, start, watch and stop tests, one at a time, and look at their results.
package station

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"path/filepath"
	"sync"

	"pulsegen/firmware/internal/allowlist"
	"pulsegen/firmware/internal/panel"
	"pulsegen/gen/plan"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/render"
	"pulsegen/report/result"
)

// Test is what a browser has started.
type Test struct {
	Plan *plan.Plan
	Dir  string
	// Restrict must pass the plan of each run.
	Restrict func(context.Context, *plan.Plan) error
	Live     report.Sink
	Abandon  <-chan struct{}
}

// Settings are a station's own, which no browser can change.
type Settings struct {
	Dir, Token string
	Allowed    allowlist.List
	Offer      plan.Offer
	// Machine has the flags that belong to this machine, for every plan.
	Machine plan.Flags
	Clock   *hwclock.Keeper
	// Run carries a test out. Cancelling ctx stops it.
	Run func(ctx context.Context, t Test) (*result.Summary, error)
}

// Station is an http.Handler.
type Station struct {
	http.Handler
	settings Settings
	panel    panel.Panel
	// ctx ends with the station, and stops its test.
	ctx context.Context

	// busy is held by a test, and by whatever else is heavy enough to show in one.
	busy sync.Mutex

	mu   sync.Mutex
	stop func() // of the test that is going, or nil
}

// New returns a station whose test ends when ctx does.
func New(ctx context.Context, settings Settings) *Station {
	s, door := &Station{settings: settings, ctx: ctx}, &lock{token: sha256.Sum256([]byte(settings.Token))}
	inside, outside := http.NewServeMux(), http.NewServeMux()
	s.panel.Routes(inside)
	for pattern, handler := range map[string]http.HandlerFunc{
		"GET /{$}": panel.Asset("station.html"), "GET /station.js": panel.Asset("station.js"), "POST /login": door.beginSession,
		"GET /plans": servePlans, "POST /check": s.serveCheck, "POST /start": s.serveStart, "POST /stop": s.serveStop, "GET /board": s.serveBoard,
		"GET /results": s.serveResults, "GET /results/{folder}": s.serveZip, "GET /results/{folder}/{file...}": s.serveFile, "GET /compare": s.serveComparison,
	} {
		inside.Handle(pattern, handler)
	}
	outside.HandleFunc("GET /style.css", panel.ServeStyle)
	outside.Handle("GET /login.js", panel.Asset("login.js"))
	outside.Handle("/", door.guard(inside, panel.Asset("login.html")))
	s.Handler = outside
	return s
}

// Wait returns once no test is going, and lets none begin.
func (s *Station) Wait() { s.busy.Lock() }

func sendJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // a browser that has gone is its own concern
}

// claim takes busy, or else answers.
func (s *Station) claim(w http.ResponseWriter) bool {
	free := s.busy.TryLock()
	if !free {
		http.Error(w, "The station does one thing at a time, so that a test has the machine to itself; wait, or stop the test.", http.StatusConflict)
	}
	return free
}

func (s *Station) serveStart(w http.ResponseWriter, r *http.Request) {
	asked, ok := readRequest(w, r)
	if !ok || !s.claim(w) {
		return
	}
	p, found := s.check(r.Context(), asked)
	if len(found.Problems) > 0 {
		s.busy.Unlock()
		sendJSON(w, http.StatusUnprocessableEntity, found)
		return
	}
	folder, abandon := s.nextFolder(p.Name), make(chan struct{})
	ctx, cancel := context.WithCancel(s.ctx)
	skipDrain := sync.OnceFunc(func() { close(abandon) })
	s.setStop(func() {
		if ctx.Err() != nil {
			skipDrain()
		}
		cancel()
	})
	s.panel.Begin(p.Name)
	go func() {
		defer s.busy.Unlock()
		defer cancel()
		summary, err := s.settings.Run(ctx, Test{Plan: p, Dir: filepath.Join(s.settings.Dir, folder), Restrict: s.restrict, Live: &s.panel, Abandon: abandon})
		s.setStop(nil)
		s.panel.Finish(summary, "/results/"+url.PathEscape(folder)+"/"+render.PageFile, err)
	}()
	sendJSON(w, http.StatusAccepted, map[string]string{"folder": folder})
}

func (s *Station) setStop(stop func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stop = stop
}

// serveStop ends the load. A second request skips the drain.
func (s *Station) serveStop(w http.ResponseWriter, _ *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stop == nil {
		http.Error(w, "No test is going.", http.StatusConflict)
		return
	}
	s.stop()
	w.WriteHeader(http.StatusNoContent)
}

var errNoConformance = errors.New("a station sends no malformed packets; take conformance out of the plan, and use pulsegen conform broker")
