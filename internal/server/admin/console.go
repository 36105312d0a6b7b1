package admin

import (
	"net/http"

	"scpnode/internal/server/console"
)

func (s *server) consoleRoutes() {
	rawRoute(s, "GET /{$}", forAnyone, "The console", "text/html", func(w http.ResponseWriter, r *http.Request) {
		console.Serve(w, r, console.Index)
	})
	rawRoute(s, "GET /console/{file...}", forAnyone, "A script, style sheet or icon of the console", "*/*", func(w http.ResponseWriter, r *http.Request) {
		if name := r.PathValue("file"); name == console.Index || !console.Serve(w, r, name) {
			writeProblem(w, problemf(http.StatusNotFound, "the console has no file %.100q; it starts at /", name))
		}
	})
}
