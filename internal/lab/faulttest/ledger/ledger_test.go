package ledger

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"scpnode/internal/server/admin"
	"scpnode/services"
)

const account = "447700900100"

func TestTheModel(t *testing.T) {
	once, retried := answer{7, "", 10, 10, 20}, answer{7, "", 10, 18, 20}
	for name, c := range map[string]struct {
		topUp  answer
		readAt time.Duration
		sees   services.Money
		sound  bool
	}{
		"a read during a top-up may miss it":    {once, 15, 0, true},
		"a read after it sees it":               {once, 25, 7, true},
		"the first try may be the one to count": {retried, 12, 7, true},
		"a stale read":                          {once, 25, 0, false},
		"a read of the future":                  {once, 5, 7, false},
		"a top-up that counted twice":           {retried, 25, 14, false},
	} {
		l := New(nil)
		l.historyOf(account).add(c.topUp, 7)
		l.historyOf(account).add(answer{c.sees, "", c.readAt, c.readAt, c.readAt + 1}, 0)
		if err := l.Verify(); (err == nil) != c.sound {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// scripted returns a ledger of a node that gives these answers in turn: a balance, or an HTTP status.
func scripted(t *testing.T, answers ...any) *Ledger {
	next := make(chan any, len(answers))
	for _, a := range answers {
		next <- a
	}
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		switch a := (<-next).(type) {
		case int:
			w.WriteHeader(a)
			fmt.Fprintf(w, `{"status": %d}`, a)
		default:
			fmt.Fprintf(w, `{"balance": %q}`, a)
		}
	}))
	t.Cleanup(node.Close)
	return New(func() *admin.Client { return &admin.Client{URLs: []string{node.URL}} })
}

func TestAReadAfterAnAcknowledgedTopUp(t *testing.T) {
	for name, c := range map[string]struct {
		read               any
		lost, linearizable bool
	}{
		"has it":            {"5.00", false, true},
		"lacks it":          {"0.00", true, false},
		"has it twice":      {"10.00", false, false},
		"finds no account":  {http.StatusNotFound, true, true},
		"lacks a millionth": {"4.999999", true, false},
	} {
		l := scripted(t, http.StatusServiceUnavailable, "5.00", c.read)
		if err := errors.Join(l.TopUp(t.Context(), AnyNode, NewTopUp(account, 5*services.Unit)), l.Verify()); err != nil || l.Counts() != (Counts{1, 1}) {
			t.Fatalf("%s: the top-up gave %v, and the counts are %+v", name, err, l.Counts())
		}
		if err := l.Read(t.Context(), AnyNode, account); errors.Is(err, ErrLost) != c.lost {
			t.Errorf("%s: the read gave %v", name, err)
		}
		if err := l.Verify(); (err == nil) != c.linearizable {
			t.Errorf("%s: Verify gave %v", name, err)
		}
	}
}
