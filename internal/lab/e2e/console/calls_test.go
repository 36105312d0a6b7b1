package console

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/calltrace"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// searches runs many calls side by side, so that they share batches and partitions, and judges each by its CDR.
func searches(t *testing.T, b testbed) {
	scripts := rig.MixedCalls(30, 40*time.Second)
	b.FundCallers(credit, scripts...)
	all := func(search admin.CallSearch) (calls []cluster.Call) {
		for page := (cluster.CallPage{More: true}); page.More; calls = append(calls, page.Calls...) {
			var err error
			search.Cursor, search.Limit = page.Next, 4
			page, err = b.Client().Calls(t.Context(), search)
			b.Check(err)
		}
		return calls
	}
	calls := b.sw.Lockstep(t.Context(), scripts)
	b.Await(func() error {
		if live := all(admin.CallSearch{Live: true}); len(live) != len(scripts) {
			return fmt.Errorf("%d calls are live", len(live))
		}
		return nil
	})
	calls.Finish()
	cdrs := b.AwaitCDRs(len(scripts), func(cluster.CDR) bool { return true })
	b.Await(func() error {
		found := all(admin.CallSearch{})
		for _, cdr := range cdrs {
			if !slices.Contains(found, cluster.Call{State: cluster.CallEnded, Record: cdr}) {
				return fmt.Errorf("the search lacks %+v", cdr)
			}
		}
		return nil
	})
	for _, cdr := range cdrs {
		view, err := b.Client().Call(t.Context(), b.id(cdr))
		b.Check(err)
		grants := (cdr.TalkMs + 29_999) / 30_000
		if view.Record != cdr || view.Money != (calltrace.Totals{GrantedMs: grants * 30_000, Charged: cdr.Charge}) || strings.Count(lines(view), "applyCharging(") != int(grants) {
			t.Errorf("the trace of %+v has %+v:\n%s", cdr, view.Money, lines(view))
		}
	}
	began := cdrs[0].Began
	for _, c := range []struct {
		search admin.CallSearch
		want   int
	}{
		{admin.CallSearch{}, len(scripts)},
		{admin.CallSearch{Live: true}, 0},
		{admin.CallSearch{Number: "+44 7700 900001"}, 3},
		{admin.CallSearch{Number: "07700 900001"}, 3},
		{admin.CallSearch{Number: "0900002"}, 3},
		{admin.CallSearch{Number: "442079460001"}, len(scripts)},
		{admin.CallSearch{Until: began.Add(-time.Hour)}, 0},
		{admin.CallSearch{Since: began.Add(time.Hour)}, 0},
		{admin.CallSearch{Since: began, Until: began}, len(slices.DeleteFunc(slices.Clone(cdrs), func(c cluster.CDR) bool { return !c.Began.Equal(began) }))},
	} {
		if got := all(c.search); len(got) != c.want {
			t.Errorf("%+v found %d calls, want %d", c.search, len(got), c.want)
		}
	}
}

func badRequests(t *testing.T, b testbed) {
	for path, want := range map[string]string{
		"/v1/calls?number=abc":  `400 "abc" is not a number`,
		"/v1/calls?since=today": "400 since must be a time",
		"/v1/calls?live=maybe":  "400 live must be",
		"/v1/calls?limit=1001":  "400 limit must be from 1 to 1000",
		"/v1/calls?cursor=c1_5": `400 "c1_5" is not a cursor`,
		"/v1/calls/-1":          `400 "-1" is not a call's ID`,
		"/v1/calls/999999":      "404 no such call",
		"/v1/calls/999999/pcap": "404 no such call",
		"/console/js":           "404 the console has no file",
		"/v1/calls?since=2030-01-02T00:00:00Z&until=2030-01-01T00:00:00Z": "400 until is before since",
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, b.up.Admin+path, nil)
		b.Check(err)
		request.Header.Set("Authorization", "Bearer "+b.Token)
		response, err := http.DefaultClient.Do(request)
		b.Check(err)
		var problem admin.Problem
		b.Check(errors.Join(json.NewDecoder(response.Body).Decode(&problem), response.Body.Close()))
		if got := fmt.Sprint(response.StatusCode, " ", problem.Detail); !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

// lines writes a ladder without its nodes, and so without the changes between them.
func lines(view calltrace.View) string {
	var text strings.Builder
	for _, s := range view.Steps {
		switch {
		case s.Message != nil:
			fmt.Fprintf(&text, "%s %s %s %s\n", s.Kind, s.Message.Peer, s.Message.Type, s.Text)
		case s.Was == "":
			fmt.Fprintf(&text, "%s %s\n", s.Kind, s.Text)
		}
	}
	return text.String()
}

// wantLines takes a line for each step, in which … is anything, or on a line of its own any steps.
func wantLines(t *testing.T, view calltrace.View, want ...string) {
	t.Helper()
	pattern := strings.NewReplacer("\n…\n", "\n(?:.*\n)*", "…", ".*").Replace(regexp.QuoteMeta("\n" + strings.Join(want, "\n") + "\n"))
	if got := lines(view); !regexp.MustCompile("^" + pattern + "$").MatchString("\n" + got) {
		t.Errorf("the ladder is\n%s\nwant\n%s", got, strings.Join(want, "\n"))
	}
}

func kindsOfCall(t *testing.T, b testbed) {
	place := func(s sim.Script) calltrace.View {
		s.Variant = camel.CAP2
		if record := b.sw.Place(t.Context(), s, sim.Play{}); record.Failure != "" {
			t.Fatalf("%+v: %s", s, record.Failure)
		}
		return b.newest(t, string(s.Calling), cluster.CallEnded)
	}
	wantLines(t, place(rig.Call("447700900201", time.Second)), "received switch Begin initialDP(…)", "sent switch End releaseCall(…)")

	unlogged := place(sim.Script{ServiceKey: 2, Calling: "447700900202", Called: "447700900999"})
	wantLines(t, unlogged, "unlogged n… answered without the log…")
	if _, err := b.Client().CallPcap(t.Context(), b.id(unlogged.Record)); err == nil || !strings.Contains(err.Error(), "none of its messages") {
		t.Errorf("the capture of a call with no messages: %v", err)
	}

	wantLines(t, place(sim.Script{ServiceKey: 4, Calling: "447700900203", Called: "442079460001", Talk: 40 * time.Second}),
		"received switch Begin initialDP(…)", "service CCR-I 0 sent, with 0s used", "…", "service ocs.example.net has answered request 0",
		"sent switch Continue …applyCharging(30s)…", "…", "service CCR-U 1 sent, with 30s used", "…", "service CCR-T 2 awaits its answer, with 10s used", "…")

	keyed := place(sim.Script{ServiceKey: 3, Calling: keyer, Called: "448081570010", Keys: []number.Digits{"9", pin + "#"}})
	wantLines(t, keyed,
		"received switch Begin initialDP(…)", "service went to step start, then menu", "sent switch Continue …establishTemporaryConnection(442079460900 id=…)",
		"received resource Begin assistRequestInstructions(…)", "sent resource Continue promptAndCollectUserInformation(110…)",
		"received resource Continue result(•)", "service went to step staff", "sent resource Continue promptAndCollectUserInformation(120…)",
		"received resource Continue result(••••••••••••…)", "…", "sent switch End …connect(442079460009)")
	text, err := json.Marshal(keyed)
	b.Check(err)
	file, err := b.Client().CallPcap(t.Context(), b.id(keyed.Record))
	b.Check(err)
	// Digits are sent as text, or in pairs with the second first.
	for _, form := range []string{pin, fmt.Sprintf("%x", pin), "081437596271"} {
		if strings.Contains(fmt.Sprintf("%s %x", text, file), form) {
			t.Errorf("the trace holds the PIN, as %s", form)
		}
	}

	vanished := rig.Call("447700900204", time.Second)
	vanished.ServiceKey = 5
	b.FundCallers(credit, vanished)
	call := rig.Dial(t, b.up.M3UA, 101).Begin(vanished, rig.Granted)
	call.Step() // answered
	call.Peer.Expect("continue activityTest")
	b.Quiesce()
	wantLines(t, b.newest(t, "447700900204", cluster.CallLive), "…", "timer a timer ran out", "sent switch Continue activityTest", "…")
}

func maskedToken(t *testing.T, b testbed) {
	token, err := b.Client().CreateToken(t.Context(), admin.TokenRequest{Name: "masked", Role: cluster.Read, Masked: true})
	b.Check(err)
	client := b.Client()
	client.Token = token.Text
	whole, err := client.Calls(t.Context(), admin.CallSearch{Number: keyer})
	b.Check(err)
	part, err := client.Calls(t.Context(), admin.CallSearch{Number: keyer[:len(keyer)-1]})
	b.Check(err)
	if len(whole.Calls) != 1 || len(part.Calls) != 0 {
		t.Fatalf("the whole number found %d calls and part of it %d, want 1 and none", len(whole.Calls), len(part.Calls))
	}
	id := b.id(whole.Calls[0].Record)
	view, err := client.Call(t.Context(), id)
	b.Check(err)
	if text, _ := json.Marshal(view); regexp.MustCompile(keyer+`|"hex"|"fields"`).Match(text) || view.Record.Calling != services.Number(keyer[:8]+"xxxx") {
		t.Errorf("a masked token read %s", text)
	}
	if _, err := client.CallPcap(t.Context(), id); err == nil || !strings.Contains(err.Error(), "403") {
		t.Errorf("a masked token asked for a capture: %v", err)
	}
}
