package access

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services/portability"
)

const (
	account   = "/v1/accounts/" + subscriber
	promotion = "POST /v1/promotion" // answers only once the quorum is lost
)

type example struct{ line, body string }

// examples has a good request for each route that needs more than its own name.
func (s site) examples() []example {
	var batch portability.Batch
	s.Check(batch.Add(portability.Change{Number: "447700900500", Routing: "D1"}))
	chunks, err := batch.Chunks()
	s.Check(err)
	scheduled := func(days int) string {
		return `{"roll_back_to": 2, "at": "` + time.Now().AddDate(0, 0, days).Format(time.RFC3339) + `"}`
	}
	return []example{
		{"PUT " + account, `{"state": "active", "expires": "never", "language": 2}`},
		{"POST " + account + "/topups", `{"amount": "1234567.50"}`},
		{"POST " + account + "/adjustments", `{"amount": "-0.50", "reason": "a call to 442079460001"}`},
		{"GET " + account, ""},
		{"POST /v1/account-imports", `{"accounts": [{"msisdn": "447700900200", "tariff": "flat", "balance": "5"}]}`},
		{"GET /v1/price?number=442079460001&talk=1m&account=" + subscriber, ""},
		{"POST /v1/catalog/versions", `{"comment": "again", "source": ` + strconv.Quote(catalog+"# again\n") + "}"},
		{"GET /v1/catalog/versions/1", ""},
		{"GET /v1/catalog/versions/1/diff/2", ""},
		{"POST /v1/catalog/trials", `{"source": ` + strconv.Quote(strings.Replace(catalog, "0.01", "0.02", 1)) + "}"},
		{"POST /v1/catalog/versions", scheduled(30)},
		{"POST /v1/catalog/versions", scheduled(60)},
		{"GET /v1/catalog/scheduled/1", ""},
		{"DELETE /v1/catalog/scheduled/2", ""},
		{"POST /v1/ported?replace=true", "number,routing_number\n" + subscriber + ",D2\n"},
		{"PUT /v1/ported/imports/one/chunks/0", string(chunks[0])},
		{"POST /v1/ported/imports/one/commit", `{"chunks": 1}`},
		{"POST /v1/ported/imports/one/commit", `{"chunks": 1}`},
		{"DELETE /v1/ported/imports/one", ""},
		{"GET /v1/ported/" + subscriber, ""},
		{"POST /v1/ported/undo", `{"dry_run": true}`},
		{"PUT /v1/tables/staff", "number,name\n" + subscriber + ",a\n"},
		{"PUT /v1/tables/staff/rows/201", `{"values": {"name": "b"}}`},
		{"DELETE /v1/tables/staff/rows/201", ""},
		{"POST /v1/tables/staff/undo", `{}`},
		{"GET /v1/tables/staff", ""},
		{"GET /v1/tables/staff/hints", ""},
		{"GET /v1/tables/staff/rows", ""},
		{"GET /v1/tables/staff/rows/" + subscriber, ""},
		{"GET /v1/tables/staff/diff?from=1", ""},
		{"PUT /v1/tables/spare/imports/one/chunks/0", "k\x01"},
		{"POST /v1/tables/spare/imports/one/commit", `{"chunks": 1}`},
		{"DELETE /v1/tables/spare/imports/one", ""},
		{"DELETE /v1/tables/spare", ""},
		{"GET /v1/tollfree/flows/staff", ""},
		{"GET /v1/tollfree/flows/direct/steps", ""},
		{"GET /v1/tollfree/flows/direct/versions", ""},
		{"GET /v1/tollfree/flows/staff/counts", ""},
		{"PATCH /v1/tollfree/flows/direct/steps", `{"steps": {"start": {"connect": "442079460001"}}}`},
		{"PUT /v1/tollfree/flows/direct/switch-over", `{"to": "442079460001"}`},
		{"POST /v1/tollfree/flows/direct/rollback", `{"version": 1, "dry_run": true}`},
		{"DELETE /v1/tollfree/flows/direct/switch-over", ""},
		{"POST /v1/tollfree/trace", `{"to": "staff", "from": "` + subscriber + `", "keys": ["0", "pin"]}`},
		{"PUT /v1/members/spare", `{"site": "d", "role": "standby", "raft": "` + s.freeAddress() + `"}`},
		{"DELETE /v1/members/spare", ""},
		{"PUT /v1/leader-sites", `{"sites": ["a", "b", "c"]}`},
		{"POST /v1/tokens", `{"name": "brief", "role": "read", "rate": 5, "masked": true, "expires": "2999-01-01T00:00:00Z"}`},
		{"DELETE /v1/tokens/brief", ""},
		{"POST /v1/backups", ""},
		{"POST /v1/node/snapshots", ""},
		{"GET /v1/node/profiles/goroutine", ""},
	}
}

func (s site) freeAddress() string {
	free, err := s.FreeAddresses(1)
	s.Check(err)
	return string(free[0])
}

// requests returns the examples, and then each GET that none of them covers.
func (s site) requests() []example {
	all := s.examples()
	for _, route := range s.api.routes() {
		covers := func(e example) bool { return s.routeOf(e.line) == route }
		if strings.HasPrefix(route, "GET ") && !slices.ContainsFunc(all, covers) {
			all = append(all, example{line: strings.NewReplacer("{id}", s.call, "{file}", "icon.svg").Replace(route)})
		}
	}
	return all
}

func (s site) routeOf(line string) string {
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(s.t.Context(), method, path, nil)
	s.Check(err)
	_, route := s.api.router.Handler(request)
	return route
}

// answers asks with the least role that the document names.
func (s site) answers() {
	for _, e := range s.requests() {
		s.want(s.api.role(s.routeOf(e.line)), e.line, e.body, http.StatusOK, "")
	}
	for _, route := range s.api.routes() {
		if !s.api.answered[route] && route != promotion {
			s.t.Errorf("%s never answered; give it a line in examples", route)
		}
	}

	got := s.want("read", "GET "+account, "", http.StatusOK, "")
	described := s.api.operations["GET /v1/accounts/{msisdn}"].Responses.Status(http.StatusOK).Value.Content
	for _, edit := range [][2]string{{`"balance":"`, `"balance":"x`}, {`"calls":0,`, ``}, {`"calls":0`, `"calls":"0"`}, {`{`, `{"more":1,`}} {
		if wrong := strings.Replace(got.body, edit[0], edit[1], 1); conforms(described, "application/json", wrong) == nil {
			s.t.Errorf("the document allows %s", wrong)
		}
	}

	s.want("read", "GET /v1/tollfree/flows?limit=1", "", http.StatusOK, `"next":"free direct","more":true`)
	s.want("read", "GET /v1/tollfree/flows?limit=1&cursor=free+direct", "", http.StatusOK, `"next":"free staff","more":false`)
	s.want("admin", "GET /v1/tokens?limit=2&cursor=admin", "", http.StatusOK, `"next":"masked","more":true`)
}

// masking looks for the subscriber's number as text and as an SSP packs it.
func (s site) masking() {
	const packed = "447700091032"
	showing := 0
	for _, e := range s.requests() {
		if role := s.api.role(s.routeOf(e.line)); role == "admin" || role == "" {
			continue
		}
		if strings.Contains(s.ask(s.Nodes[0], s.tokens["care"], e.line, e.body).body, subscriber) {
			showing++
		}
		got := s.ask(s.Nodes[0], s.tokens["masked"], e.line, e.body)
		switch {
		case got.status != http.StatusOK && !strings.Contains(got.body, "cannot be masked"):
			s.t.Errorf("%s: %d %s", e.line, got.status, got.body)
		case strings.Contains(got.body, subscriber) || strings.Contains(got.body, packed) || strings.Contains(got.body, "442079460001"):
			s.t.Errorf("%s shows a number: %.2000s", e.line, got.body)
		}
	}
	if showing < 6 {
		s.t.Errorf("only %d answers had the number to hide", showing)
	}
	s.want("masked", "GET /v1/tollfree/flows/448081579999", "", http.StatusNotFound, "44808157xxxx")

	got, err := prepaidapi.NewClient(s.as("masked")).Account(s.t.Context(), subscriber)
	s.Check(err)
	cdrs, err := s.as("masked").AllCDRs(s.t.Context())
	s.Check(err)
	if got.MSISDN != "44770090xxxx" || got.Balance.String() != "1234576.95" || len(cdrs) != 2 || cdrs[0].Calling != "44770090xxxx" || cdrs[0].ID != s.call && cdrs[1].ID != s.call {
		s.t.Errorf("a masked client reads %+v and %+v", got, cdrs)
	}
	s.want("admin", "POST /v1/account-imports", `{"accounts": [{"msisdn": "44770090xxxx", "tariff": "flat"}]}`, http.StatusBadRequest, "is masked")
}
