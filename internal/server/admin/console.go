package admin

import (
	"io/fs"
	"net/http"

	"scpnode/internal/server/console"
)

func (api *API) consoleRoutes() {
	var pages []fs.FS
	for _, e := range api.extensions {
		if e.Console != nil {
			pages = append(pages, e.Console)
		}
	}
	files := console.New(pages...)
	rawRoute(api, "GET /{$}", forAnyone, "The console", "text/html", func(w http.ResponseWriter, r *http.Request) {
		files.Serve(w, r, console.Index)
	})
	rawRoute(api, "GET /console/{file...}", forAnyone, "A script, style sheet or icon of the console", "*/*",
		func(w http.ResponseWriter, r *http.Request) {
			if name := r.PathValue("file"); name == console.Index || !files.Serve(w, r, name) {
				writeProblem(w, Problemf(http.StatusNotFound, "the console has no file %.100q; it starts at /", name))
			}
		})
}
