package station

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"pulsegen/firmware/internal/webserver"
	"pulsegen/report/compare"
	"pulsegen/report/journal"
	"pulsegen/report/render"
	"pulsegen/report/result"
)

// downloadTimeout is how long a browser may take over each part of a file.
const downloadTimeout = 30 * time.Second

var unsafeInName = regexp.MustCompile(`[^A-Za-z0-9_]`)

// nextFolder numbers the results as a board does, which may not know the date.
func (s *Station) nextFolder(name string) string {
	entries, _ := os.ReadDir(s.settings.Dir) // a new station has none
	highest := 0
	for _, entry := range entries {
		digits, _, _ := strings.Cut(entry.Name(), "-")
		if number, err := strconv.Atoi(digits); err == nil && len(digits) < len("20060102") {
			highest = max(highest, number)
		}
	}
	return fmt.Sprintf("%04d-%.40s", highest+1, unsafeInName.ReplaceAllString(name, "-"))
}

// resultPath returns that of a result folder directly within the station's, or "" after answering.
func (s *Station) resultPath(w http.ResponseWriter, folder string) string {
	dir := filepath.Join(s.settings.Dir, folder)
	if info, err := os.Lstat(dir); err != nil || !info.IsDir() || !filepath.IsLocal(folder) || filepath.Base(dir) != folder || !journal.Holds(dir) {
		http.Error(w, "There is no such result.", http.StatusNotFound)
		return ""
	}
	return dir
}

func (s *Station) serveResults(w http.ResponseWriter, _ *http.Request) {
	type row struct {
		Folder  string         `json:"folder"`
		Verdict result.Verdict `json:"verdict"`
		Target  string         `json:"target"`
	}
	rows := []row{}
	entries, _ := os.ReadDir(s.settings.Dir) // a new station has none
	for _, entry := range slices.Backward(entries) {
		var summary struct {
			Verdict result.Verdict
			Run     struct{ Target string }
		}
		if dir := filepath.Join(s.settings.Dir, entry.Name()); entry.IsDir() && journal.Holds(dir) {
			text, _ := os.ReadFile(filepath.Join(dir, journal.SummaryFile))
			_ = json.Unmarshal(text, &summary) // an unfinished one has no verdict
			rows = append(rows, row{entry.Name(), summary.Verdict, summary.Run.Target})
		}
	}
	sendJSON(w, http.StatusOK, rows)
}

// openResult returns nil after answering. No link leads out of the root.
func (s *Station) openResult(w http.ResponseWriter, r *http.Request) *os.Root {
	dir := s.resultPath(w, r.PathValue("folder"))
	if dir == "" {
		return nil
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		http.Error(w, "The result cannot be read.", http.StatusInternalServerError)
	}
	return root
}

func attach(w http.ResponseWriter, name string) {
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

func (s *Station) serveFile(w http.ResponseWriter, r *http.Request) {
	root, name := s.openResult(w, r), r.PathValue("file")
	if root == nil {
		return
	}
	defer root.Close()
	if info, err := root.Stat(name); err != nil || !info.Mode().IsRegular() {
		http.Error(w, "The result has no such file.", http.StatusNotFound)
		return
	}
	w.Header().Set("Content-Security-Policy", webserver.ReportPolicy)
	if path.Base(name) != render.PageFile {
		attach(w, path.Base(name))
	}
	http.ServeFileFS(webserver.WithWriteTimeout(w, downloadTimeout), r, root.FS(), name)
}

// serveZip does not compress, which would take the processor from a test.
func (s *Station) serveZip(w http.ResponseWriter, r *http.Request) {
	root, folder := s.openResult(w, r), r.PathValue("folder")
	if root == nil {
		return
	}
	defer root.Close()
	attach(w, folder+".zip")
	archive := zip.NewWriter(webserver.WithWriteTimeout(w, downloadTimeout))
	err := fs.WalkDir(root.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		file, err := root.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		member, err := archive.CreateHeader(&zip.FileHeader{Name: folder + "/" + name, Modified: time.Now()})
		if err == nil {
			_, err = io.Copy(member, file)
		}
		return err
	})
	if err != nil || archive.Close() != nil {
		panic(http.ErrAbortHandler) // so that the browser does not keep a part for the whole
	}
}

func (s *Station) serveComparison(w http.ResponseWriter, r *http.Request) {
	folders := r.URL.Query()["result"]
	if len(folders) < 2 || len(folders) > compare.MaxResults {
		http.Error(w, fmt.Sprintf("Tick from 2 to %d results.", compare.MaxResults), http.StatusBadRequest)
		return
	} else if !s.claim(w) {
		return
	}
	defer s.busy.Unlock()
	var results []*render.Result
	for _, folder := range folders {
		dir := s.resultPath(w, folder)
		if dir == "" {
			return
		}
		opened, err := render.Open(dir)
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			return
		}
		results = append(results, opened)
	}
	w.Header().Set("Content-Security-Policy", webserver.ReportPolicy)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = render.WriteComparison(webserver.WithWriteTimeout(w, downloadTimeout), render.Compare(results, compare.Options{}), results) // a browser that has gone is its own concern
}
