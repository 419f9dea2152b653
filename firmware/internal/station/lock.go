package station

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// An address may give maxAttempts wrong tokens within a lockOut, and all together ten times that.
	maxAttempts = 5
	lockOut     = time.Minute
	sessionLife = 24 * time.Hour
	maxSessions = 64
)

// lock lets in those who have the token, or a session that it began.
type lock struct {
	token [sha256.Size]byte

	mu       sync.Mutex
	sessions []session
	wrong    map[string]int
	since    time.Time // when the count of wrong tokens began
}

type session struct {
	key   [sha256.Size]byte
	began time.Time
}

// cookieName has the port, since a browser shares cookies between those of a host.
func cookieName(r *http.Request) string {
	_, port, _ := net.SplitHostPort(r.Host) // the usual one is not written
	return "pulsegen" + port
}

// judge returns http.StatusOK if r may be served.
func (l *lock) judge(r *http.Request) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	if token, given := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); given {
		address, _, _ := net.SplitHostPort(r.RemoteAddr) // the server has set it
		return l.try(token, address)
	}
	if cookie, err := r.Cookie(cookieName(r)); err == nil {
		key := sha256.Sum256([]byte(cookie.Value))
		if slices.ContainsFunc(l.sessions, func(s session) bool { return s.key == key && time.Since(s.began) < sessionLife }) {
			return http.StatusOK
		}
	}
	return http.StatusUnauthorized
}

func (l *lock) try(token, address string) int {
	if time.Since(l.since) > lockOut {
		l.wrong, l.since = map[string]int{}, time.Now()
	}
	total := 0
	for n := range maps.Values(l.wrong) {
		total += n
	}
	if l.wrong[address] >= maxAttempts || total >= 10*maxAttempts {
		return http.StatusTooManyRequests
	}
	decoded, _ := url.PathUnescape(token) // as the page sends it, since a header takes only ASCII
	for _, text := range []string{token, decoded} {
		if sum := sha256.Sum256([]byte(text)); subtle.ConstantTimeCompare(sum[:], l.token[:]) == 1 {
			return http.StatusOK
		}
	}
	l.wrong[address]++
	return http.StatusUnauthorized
}

// beginSession is for a request that has been let in.
func (l *lock) beginSession(w http.ResponseWriter, r *http.Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	key := rand.Text()
	l.sessions = append(l.sessions[max(len(l.sessions)+1-maxSessions, 0):], session{sha256.Sum256([]byte(key)), time.Now()})
	http.SetCookie(w, &http.Cookie{Name: cookieName(r), Value: key, Path: "/", HttpOnly: true, Secure: r.TLS != nil, SameSite: http.SameSiteStrictMode})
	w.WriteHeader(http.StatusNoContent)
}

// guard gives all that is not let in the login page, or a refusal.
func (l *lock) guard(inside, loginPage http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch status := l.judge(r); {
		case status == http.StatusOK:
			inside.ServeHTTP(w, r)
		case r.Method == http.MethodGet && r.URL.Path == "/":
			loginPage.ServeHTTP(w, r)
		case status == http.StatusTooManyRequests:
			http.Error(w, "There were too many wrong tokens; wait a minute.", status)
		default:
			http.Error(w, "That takes the station's token; log in with it.", status)
		}
	})
}
