package scripttest

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/script"
)

// ReadRequest decodes a script's external request.
func ReadRequest(entry services.OutboxEntry) (Request, error) {
	r, err := script.Unpack(entry)
	return NewRequest(r.Service, r.Method, r.Path, r.Query, r.Body), err
}

// NewRequest joins the path and the query, which are escaped.
func NewRequest(service, method, path, query string, body []byte) Request {
	if path == "" {
		path = "/"
	}
	if query != "" {
		path += "?" + query
	}
	return Request{Service: service, Method: method, Path: path, Body: string(body)}
}

// Encode returns the response to a script's request as the connector would give it.
func (r Response) Encode(to services.OutboxEntry) ([]byte, error) {
	request, err := script.Unpack(to)
	return request.Answered(r.Status, []byte(r.Body)), err
}

// failedWord is what a failed script adds to the CDR's note, before the reason.
const failedWord = "failed: "

var failedNote = regexp.MustCompile(`(?:^|; |script: )` + failedWord + `((?:line (\d+): )?.*)`)

// scriptFailure returns why the call's script failed, with the text of its line, or "".
func (s *Suite) scriptFailure(r Record) string {
	match, service := failedNote.FindStringSubmatch(r.Note), s.Catalog.Named(r.Service)
	if match == nil || service == nil {
		return ""
	}
	settings, found := catalog.SettingsIn[*script.Settings](service)
	if !found {
		return ""
	}
	reason := "the script failed: " + match[1]
	lines := strings.Split(settings.Source, "\n")
	if n, _ := strconv.Atoi(match[2]); n >= 1 && n <= len(lines) {
		reason += fmt.Sprintf("\n%d | %s", n, strings.TrimSpace(script.HidePINs(lines[n-1])))
	}
	return reason
}
