package admin

import (
	"fmt"
	"net/http"
)

func (s *server) consoleRoutes() {
	rawRoute(s, "GET /{$}", forAnyone, "Open the console", "text/html", serveShell)
}

func serveShell(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	fmt.Fprint(w, "<!doctype html>\n<html lang=\"en\"><title>scpnode</title><h1>scpnode</h1><p>The API is under <code>/v1/</code>.</html>\n")
}
