package modules

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"scpnode/internal/server/console"
)

func get(files console.Files, name, etag string) (*httptest.ResponseRecorder, bool) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("If-None-Match", etag)
	return w, files.Serve(w, r, name)
}

func TestEveryFileOfTheConsoleIsServedUnderThePolicy(t *testing.T) {
	forbidden := regexp.MustCompile(`innerHTML|outerHTML|insertAdjacentHTML|document\.write|\beval\(|https?://\S*`)
	var pages []fs.FS
	for _, m := range All {
		if m.API.Console != nil {
			pages = append(pages, m.API.Console)
		}
	}
	files := console.New(pages...)
	for name := range files {
		w, found := get(files, name, "")
		h := w.Header()
		if !found || h.Get("Content-Type") == "" || !strings.HasPrefix(h.Get("Content-Security-Policy"), "default-src 'none';") {
			t.Errorf("%s came with %v", name, h)
		}
		if again, _ := get(files, name, h.Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("%s, asked for again, gave %d", name, again.Code)
		}
		for _, match := range forbidden.FindAllString(w.Body.String(), -1) {
			if !strings.HasPrefix(match, "http://www.w3.org/2000/svg") { // a name, and not an address
				t.Errorf("%s has %s", name, match)
			}
		}
	}
	for _, name := range []string{"", "js", "../console.go", "js/../index.html"} {
		if _, found := get(files, name, ""); found {
			t.Errorf("%q was served", name)
		}
	}
}
