package access

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"scpnode/cluster"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
	"scpnode/services"
)

// leastRole is the policy, written apart from the server's table. Reading takes read and anything else takes
// admin, but for these.
func leastRole(route string) string {
	switch {
	case !strings.Contains(route, " /v1/") && strings.HasPrefix(route, "GET "):
		return ""
	case route == "POST /v1/tollfree/trace":
		return "read"
	case strings.HasPrefix(route, "GET ") && !slices.Contains([]string{"GET /v1/tokens", "GET /v1/node/hashes", "GET /v1/node/profiles/{name}"}, route):
		return "read"
	case strings.Contains(route, " /v1/accounts/"):
		return "care"
	default:
		return "admin"
	}
}

var wildcard = regexp.MustCompile(`\{\w+\}`)

func (s site) refusals() {
	s.create(admin.TokenRequest{Name: "revoked", Role: cluster.Admin})
	for _, node := range s.Nodes {
		if got := s.ask(node, s.tokens["revoked"], "GET /v1/whoami", ""); !strings.Contains(got.body, `"name":"revoked","role":"admin"`) {
			s.t.Fatalf("%s does not take a new token: %s", node.ID, got.body)
		}
	}
	s.Check(s.as("admin").RevokeToken(s.t.Context(), "revoked"))
	s.awaitRegistry()

	wrong, _ := cluster.NewToken()
	for i, route := range s.api.routes() {
		role, node := leastRole(route), s.Nodes[i%len(s.Nodes)]
		if described := s.api.role(route); described != role {
			s.t.Errorf("%s takes the role %q, and should take %q", route, described, role)
		}
		if role == "" {
			continue
		}
		want := map[string]int{"": 401, wrong: 401, s.tokens["revoked"]: 401}
		for _, less := range map[string][]string{"care": {"read"}, "admin": {"read", "care", "masked"}}[role] {
			want[s.tokens[less]] = 403
		}
		for token, status := range want {
			got := s.ask(node, token, wildcard.ReplaceAllString(route, "1"), "")
			if got.status != status || status == 401 && got.header.Get("WWW-Authenticate") != "Bearer" {
				s.t.Errorf("%s with %q: got %d %s, want %d", route, token, got.status, got.body, status)
			}
		}
	}
	s.want("admin", "GET /v1/catalog", "", http.StatusOK, pinHash)
	s.want("care", "GET /v1/catalog", "", http.StatusOK, "hashes: pin1-hidden}")
	s.want("care", "POST /v1/tollfree/trace", `{"to": "staff", "keys": ["1234#"]}`, http.StatusForbidden, "only an admin may try a PIN")
	s.want("admin", "POST /v1/tollfree/trace", `{"to": "staff", "keys": ["`+pin+`#"]}`, http.StatusOK, "desk")
}

// awaitRegistry allows for a node that the machine's load has held up for longer than a change waits.
func (s site) awaitRegistry() {
	for _, node := range s.Nodes {
		_, err := s.Client().At(node.Admin).Tokens(s.t.Context())
		s.Check(err)
	}
}

func (s site) wrongTokens() {
	for body, part := range map[string]string{
		`{"name": "x"}`:                                                    "give a role",
		`{"name": "x", "role": "root"}`:                                    "not read, care or admin",
		`{"name": "x", "role": ""}`:                                        "not read, care or admin",
		`{"name": "node:n1", "role": "read"}`:                              "1 to 63 letters",
		`{"name": "config", "role": "read"}`:                               "admin.token_hash",
		`{"name": "x", "role": "admin", "masked": true}`:                   "cannot be masked",
		`{"name": "x", "role": "read", "rate": 1000001}`:                   "from 1 to 1000000",
		`{"name": "x", "role": "read", "expires": "2001-01-01T00:00:00Z"}`: "a time to come",
	} {
		s.want("admin", "POST /v1/tokens", body, http.StatusBadRequest, part)
	}
	s.want("admin", "POST /v1/tokens", `{"name": "read", "role": "admin"}`, http.StatusConflict, "there is one named")
	s.want("read", "GET /v1/whoami", "", http.StatusOK, `"role":"read"`)
	s.want("admin", "DELETE /v1/tokens/revoked", "", http.StatusNotFound, "no such token")
	s.want("admin", "DELETE /v1/tokens/"+s.tokens["read"], "", http.StatusBadRequest, "give its name")
}

func (s site) limits() {
	s.want("care", "PUT "+account, `{"tariff": "`+strings.Repeat("x", 64<<10)+`"}`, http.StatusRequestEntityTooLarge, "limit of 64 KiB")
	s.want("admin", "POST /v1/ported", strings.Repeat("x", 1<<20+1), http.StatusRequestEntityTooLarge, "scpnode ported import")
	s.want("read", "GET /v1/cdrs?limt=1", "", http.StatusBadRequest, "this route has cursor, limit")
	s.want("read", "GET /v1/changes?limit=10001", "", http.StatusBadRequest, "from 1 to 10000")

	s.create(admin.TokenRequest{Name: "slow", Role: cluster.Care, Rate: 1})
	s.Await(func() error {
		s.ask(s.Nodes[0], s.tokens["slow"], "GET /v1/whoami", "")
		got := s.ask(s.Nodes[0], s.tokens["slow"], "GET /v1/whoami", "")
		if got.status != http.StatusTooManyRequests || got.header.Get("Retry-After") != "1" {
			return fmt.Errorf("two requests at once got %+v", got)
		}
		return nil
	})
	s.want("read", "GET /v1/whoami", "", http.StatusOK, "")
	// The commands wait their turn.
	_, err := prepaidapi.NewClient(s.as("slow")).TopUp(s.t.Context(), subscriber, "slow", services.Unit)
	s.Check(err)
}
