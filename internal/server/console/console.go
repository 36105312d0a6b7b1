// Package console holds the operator's web console: plain ES modules and CSS, which ask the admin API for all
// that they show.
//
// A module adds files in a folder "console" that is laid out like assets. Each js/pages/NAME.js is the page at
// #/NAME, as js/main.js describes, and each style sheet in css/ is loaded with every page.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"
)

//go:embed assets
var assets embed.FS

// policy lets the page load from its own node alone, and makes the browser refuse to turn any text into markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Index is the file that loads the others.
const Index = "index.html"

// types does not depend on the host's MIME tables, since a browser refuses a module of the wrong type.
var types = map[string]string{
	".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
}

// Files are the console's files, by their path below /console/.
type Files map[string][]byte

// New returns the console's own files together with those of modules. It panics if two have the same path.
func New(modules ...fs.FS) Files {
	files := Files{}
	files.add(assets, "assets")
	var styles []byte
	for _, module := range modules {
		for _, name := range files.add(module, "console") {
			if path.Dir(name) == "css" {
				styles = fmt.Appendf(styles, "@import %q;\n", path.Base(name))
			}
		}
	}
	files["css/modules.css"] = styles
	files["js/pages.js"] = files.pageIndex()
	return files
}

// add copies the files below a folder, and returns their paths. They are embedded, so an error is a fault of the build.
func (f Files) add(from fs.FS, folder string) (names []string) {
	err := fs.WalkDir(from, folder, func(file string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		name := strings.TrimPrefix(file, folder+"/")
		if _, taken := f[name]; taken {
			return fmt.Errorf("the console already has a file %s", name)
		}
		names = append(names, name)
		f[name], err = fs.ReadFile(from, file)
		return err
	})
	if err != nil {
		panic(err)
	}
	return names
}

// pageIndex returns an ES module that exports every page under its name.
func (f Files) pageIndex() (index []byte) {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if file, isPage := strings.CutPrefix(name, "js/pages/"); isPage {
			index = fmt.Appendf(index, "export * as %s from \"./pages/%s\";\n", strings.TrimSuffix(file, ".js"), file)
		}
	}
	return index
}

// Serve sends one of the files, and reports whether there is such a file.
func (f Files) Serve(w http.ResponseWriter, r *http.Request, name string) bool {
	content, found := f[name]
	if !found {
		return false
	}
	h := w.Header()
	h.Set("Content-Type", types[path.Ext(name)])
	h.Set("Content-Security-Policy", policy)
	h.Set("Referrer-Policy", "no-referrer")
	// The browser asks each time, so that it never mixes the files of two releases.
	h.Set("Cache-Control", "no-cache")
	h.Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(content)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	return true
}
