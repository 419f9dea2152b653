package panel

import (
	"embed"
	"io"
	"net/http"
	"time"

	"pulsegen/firmware/internal/webserver"
	"pulsegen/report/render"
)

const (
	maxWatchers = 16
	// backlog is how many events a browser may be behind, and writeTimeout how long it may take over one.
	backlog      = 16
	writeTimeout = 5 * time.Second
)

//go:embed assets
var assets embed.FS

// Asset serves one of the embedded files.
func Asset(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, assets, "assets/"+name) }
}

// ServeStyle serves the report's style sheet, and what the pages add to it.
func ServeStyle(w http.ResponseWriter, _ *http.Request) {
	own, _ := assets.ReadFile("assets/panel.css") // it is embedded
	w.Header().Set("Content-Type", "text/css; charset=utf-8")
	_, _ = io.WriteString(w, render.StyleSheet()+string(own)) // a browser that has gone is its own concern
}

// Routes adds all that the live view needs, but its page.
func (p *Panel) Routes(mux *http.ServeMux) {
	mux.HandleFunc("GET /style.css", ServeStyle)
	mux.Handle("GET /panel.js", Asset("panel.js"))
	mux.HandleFunc("GET /events", p.serveEvents)
}

// watch returns nil if there are too many browsers.
func (p *Panel) watch() chan []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.watchers == nil {
		p.watchers = map[chan []byte]bool{}
	} else if len(p.watchers) == maxWatchers {
		return nil
	}
	events := make(chan []byte, backlog)
	events <- p.event(true)
	p.watchers[events] = true
	return events
}

func (p *Panel) leave(events chan []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.watchers, events)
}

func (p *Panel) serveEvents(w http.ResponseWriter, r *http.Request) {
	events := p.watch()
	if events == nil {
		http.Error(w, "Too many browsers are watching; close one.", http.StatusServiceUnavailable)
		return
	}
	defer p.leave(events)
	connection := http.NewResponseController(w)
	_ = connection.SetReadDeadline(time.Time{}) // or the server ends the request at its time-out
	w.Header().Set("Content-Type", "text/event-stream")
	for event, open := []byte("retry: 1000\n\n"), true; open; {
		if _, err := webserver.WithWriteTimeout(w, writeTimeout).Write(event); err != nil || connection.Flush() != nil {
			return
		}
		select {
		case event, open = <-events:
		case <-r.Context().Done():
			return
		}
	}
}
