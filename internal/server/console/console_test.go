package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

func get(name, etag string) (*httptest.ResponseRecorder, bool) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("If-None-Match", etag)
	return w, Serve(w, r, name)
}

func TestEveryFileIsServedUnderThePolicy(t *testing.T) {
	forbidden := regexp.MustCompile(`innerHTML|outerHTML|insertAdjacentHTML|document\.write|\beval\(|https?://\S*`)
	err := fs.WalkDir(assets, "assets", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		name := strings.TrimPrefix(path, "assets/")
		w, found := get(name, "")
		h := w.Header()
		if !found || h.Get("Content-Type") == "" || !strings.HasPrefix(h.Get("Content-Security-Policy"), "default-src 'none';") {
			t.Errorf("%s came with %v", name, h)
		}
		if again, _ := get(name, h.Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("%s, asked for again, gave %d", name, again.Code)
		}
		for _, match := range forbidden.FindAllString(w.Body.String(), -1) {
			if !strings.HasPrefix(match, "http://www.w3.org/2000/svg") { // a name, and not an address
				t.Errorf("%s has %s", name, match)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"", "js", "../console.go", "js/../index.html"} {
		if _, found := get(name, ""); found {
			t.Errorf("%q was served", name)
		}
	}
}
