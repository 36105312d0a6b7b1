package admin

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/server/calltrace"
	"scpnode/services"
	"scpnode/stack/number"
)

const (
	defaultCalls = "50"
	// MaxCalls is the most that a page of calls may have.
	MaxCalls      = 1000
	maxCallDigits = 32
	pcapType      = "application/vnd.tcpdump.pcap"
)

// CallSearch asks for a page of calls. Each part may be left out.
type CallSearch struct {
	// Number is all or part of a number, in international or national form.
	Number       string
	Since, Until time.Time
	Live         bool
	Cursor       string
	Limit        int
}

func (api *API) callRoutes() {
	Route(api, "GET /v1/calls", ForRead, "Find past and live calls, newest first", api.searchCalls).InPool(api.pools.searches).
		Query("number", "All or part of the calling, called or redirecting number.").
		Query("since", "The earliest that the call began, in RFC 3339.").
		Query("until", "The latest that the call began, in RFC 3339.").
		Query("live", "`true` for only the calls that are up.").
		Query("cursor", "The `next` of the page before.").
		Query("limit", "The most calls to return: 50 by default, and at most 1000.")
	Route(api, "GET /v1/calls/{id}", ForRead, "Read a call as a ladder", func(r *http.Request) (calltrace.View, error) {
		trace, err := api.traceCall(r)
		view := calltrace.Of(trace)
		if CallerOf(r).Masked {
			view.DropFields()
		}
		return view, err
	}).InPool(api.pools.searches)
	rawRoute(api, "GET /v1/calls/{id}/pcap", ForRead, "Download a call's messages as a packet capture", pcapType, api.servePcap).
		InPool(api.pools.searches)
}

func (api *API) searchCalls(r *http.Request) (cluster.CallPage, error) {
	q := r.URL.Query()
	// By trying parts of a number, a masked caller could work out the rest.
	f := cluster.CallFilter{Whole: CallerOf(r).Masked && q.Get("number") != ""}
	var errDigits, errSince, errUntil, errLive error
	f.Digits, errDigits = searchDigits(api.node.Catalog().Numbering, q.Get("number"), f.Whole)
	f.Since, errSince = searchTime(q, "since")
	f.Until, errUntil = searchTime(q, "until")
	f.Live, errLive = strconv.ParseBool(cmp.Or(q.Get("live"), "false"))
	limit, errLimit := strconv.Atoi(cmp.Or(q.Get("limit"), defaultCalls))
	err := cmp.Or(errDigits, errSince, errUntil)
	switch {
	case err != nil:
	case errLive != nil:
		err = errors.New("live must be true or false")
	case errLimit != nil || limit < 1 || limit > MaxCalls:
		err = fmt.Errorf("limit must be from 1 to %d", MaxCalls)
	case !f.Until.IsZero() && f.Until.Before(f.Since):
		err = errors.New("until is before since")
	default:
		return api.node.Calls(r.Context(), f, q.Get("cursor"), limit)
	}
	return cluster.CallPage{}, Problemf(http.StatusBadRequest, "%v", err)
}

// searchDigits puts a whole national number in international form. Part of a number may start with any digit.
func searchDigits(plan services.Numbering, text string, whole bool) (string, error) {
	const shortestWhole = 9
	digits := strings.TrimPrefix(strings.Join(strings.Fields(text), ""), "+")
	if len(digits) > maxCallDigits || strings.Trim(digits, "0123456789*#") != "" {
		return "", fmt.Errorf("%.40q is not a number or part of one: write up to %d digits", text, maxCallDigits)
	}
	if normal, err := plan.ParseNumber(text); whole && err == nil {
		return string(normal), nil
	}
	if len(digits) >= shortestWhole && digits[0] == '0' {
		digits = string(plan.Normalise(dialogue.Party{Digits: number.Digits(digits)}))
	}
	return digits, nil
}

func searchTime(q url.Values, name string) (time.Time, error) {
	if q.Get(name) == "" {
		return time.Time{}, nil
	}
	at, err := time.Parse(time.RFC3339, q.Get(name))
	if err != nil {
		return at, fmt.Errorf("%s must be a time in the form 2030-01-31T02:00:00Z", name)
	}
	return at, nil
}

// ParseCallID reads the ID that a search or a CDR gives.
func ParseCallID(text string) (services.CallID, error) {
	id, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a call's ID, which is a whole number as in a search or a CDR", text)
	}
	return services.CallID(id), nil
}

func (api *API) traceCall(r *http.Request) (cluster.Trace, error) {
	id, err := ParseCallID(r.PathValue("id"))
	if err != nil {
		return cluster.Trace{}, Problemf(http.StatusBadRequest, "%v", err)
	}
	trace, err := api.node.Trace(r.Context(), id)
	if errors.Is(err, cluster.ErrNoCall) {
		err = Problemf(http.StatusNotFound, "%v", err)
	}
	return trace, err
}

func (api *API) servePcap(w http.ResponseWriter, r *http.Request) {
	var file bytes.Buffer
	trace, err := api.traceCall(r)
	switch {
	case err != nil:
	case len(trace.Steps) > 0 && trace.Steps[0].AnsweredBy != "":
		err = Problemf(http.StatusNotFound, "call %s was answered without the log, which has none of its messages", trace.Record.ID)
	default:
		err = calltrace.WritePcap(&file, trace)
	}
	if err != nil {
		api.refuse(w, r, err)
		return
	}
	w.Header().Set("Content-Type", pcapType)
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="call-%s.pcap"`, trace.Record.ID))
	_, _ = file.WriteTo(w) // it fails only if the client has gone
}

// Calls reads a page of calls.
func (c *Client) Calls(ctx context.Context, s CallSearch) (cluster.CallPage, error) {
	q := url.Values{"number": {s.Number}, "live": {strconv.FormatBool(s.Live)}, "cursor": {s.Cursor}}
	for name, at := range map[string]time.Time{"since": s.Since, "until": s.Until} {
		if !at.IsZero() {
			q.Set(name, at.Format(time.RFC3339Nano))
		}
	}
	if s.Limit != 0 {
		q.Set("limit", strconv.Itoa(s.Limit))
	}
	return Get[cluster.CallPage](ctx, c, "/v1/calls?"+q.Encode())
}

// Call reads a call as a ladder.
func (c *Client) Call(ctx context.Context, id services.CallID) (calltrace.View, error) {
	return Get[calltrace.View](ctx, c, "/v1/calls/"+id.String())
}

// CallPcap returns a call's messages as a packet capture.
func (c *Client) CallPcap(ctx context.Context, id services.CallID) ([]byte, error) {
	return c.Do(ctx, Request{Method: http.MethodGet, Path: "/v1/calls/" + id.String() + "/pcap"})
}
