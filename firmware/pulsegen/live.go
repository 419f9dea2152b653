package main

import (
	"net/http"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"pulsegen/firmware/internal/panel"
	"pulsegen/firmware/internal/webserver"
	"pulsegen/report"
	"pulsegen/report/render"
	"pulsegen/report/result"
)

func addWebFlag(command *cobra.Command) (address *string) {
	return command.Flags().String("web", "", "serve a page that shows the run at this `ADDRESS`; a port alone is on loopback")
}

// livePage is that of --web. A nil one does nothing.
type livePage struct {
	panel.Panel
	server  *webserver.Server
	report  atomic.Pointer[string] // its file
	fetched chan struct{}
}

// serveLivePage returns nil if the address is empty. Otherwise it adds the page to live.
func serveLivePage(address, name string, live *report.Sinks) (_ *livePage, err error) {
	if address == "" {
		return nil, nil
	}
	page, mux := &livePage{fetched: make(chan struct{}, 64)}, http.NewServeMux()
	page.Begin(name)
	page.Routes(mux)
	mux.Handle("GET /{$}", panel.Asset("live.html"))
	mux.Handle("GET /live.js", panel.Asset("live.js"))
	mux.HandleFunc("GET /"+render.PageFile, page.serveReport)
	if page.server, err = webserver.Listen(webserver.Settings{Address: address, Flag: "--web"}, mux); err != nil {
		return nil, err
	}
	printStatus("The live page is at " + page.server.URL())
	*live = append(*live, page)
	return page, nil
}

func (page *livePage) serveReport(w http.ResponseWriter, r *http.Request) {
	path := page.report.Load()
	if path == nil {
		http.Error(w, "The report comes when the run ends.", http.StatusNotFound)
		return
	}
	w.Header().Set("Content-Security-Policy", webserver.ReportPolicy)
	http.ServeFile(w, r, *path)
	_ = http.NewResponseController(w).Flush() // a browser that has gone is its own concern
	select {
	case page.fetched <- struct{}{}:
	default:
	}
}

// finish gives the browsers that are watching a moment to fetch the report, and closes the port.
func (page *livePage) finish(s *result.Summary, dir string, err error) {
	if page == nil {
		return
	}
	defer page.server.Close()
	page.report.Store(new(filepath.Join(dir, render.PageFile)))
	watchers, deadline := page.Finish(s, "/"+render.PageFile, err), time.After(3*time.Second)
	for range watchers {
		select {
		case <-page.fetched:
		case <-deadline:
			return
		}
	}
}
