package access

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/cluster"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services"
	"scpnode/services/prepaid"
)

// history is all that the parts before have changed. They also made repeats, dry runs and refused requests.
const history = `
node:N cluster.found epoch 1: members n1, n2, n3
node:N catalog.apply version 1: the catalog file of N
config token.create read: role read, rate 1000
config token.create care: role care, rate 1000
config token.create admin: role admin, rate 1000, expires TIME
config token.create masked: role care, rate 1000, masked
care account.set 447700900123: tariff flat
care account.topup 447700900123: 10.00
config token.create revoked: role admin, rate 1000
admin token.revoke revoked:
care account.set 447700900123: state active, expires never, language 2
care account.topup 447700900123: 1234567.50
care account.adjust 447700900123: -0.50: a call to 442079460001
admin account.set 447700900200: tariff flat, opening balance 5.00
admin catalog.apply version 2: again
admin catalog.schedule scheduled change 1: for TIME: Back to version 2.
admin catalog.schedule scheduled change 2: for TIME: Back to version 2.
admin catalog.cancel scheduled change 2: for TIME: Back to version 2.
admin catalog.apply version 3: free/direct: changed start
admin catalog.apply version 4: free/direct: switched over to 442079460001
admin catalog.apply version 5: free/direct: switched back
admin ported.replace ID: added 1, changed 0, removed 0, scheduled 0
admin ported.import one: added 1, changed 0, removed 0, scheduled 0
admin table.import staff: version 1: added 1, changed 0, removed 0
admin table.put staff: version 2: 201, b
admin table.remove staff: version 3: 201
admin table.undo staff: version 4, back to version 2: added 1, changed 0, removed 0
admin table.import spare: version 1: added 0, changed 0, removed 0
admin table.delete spare: removed 0
admin member.add spare: site d, role standby, raft ADDRESS
admin member.remove spare:
admin member.prefer : a, b, c
admin token.create brief: role read, rate 5, masked, expires TIME
admin token.revoke brief:
admin backup.take N:
care account.set 447700900123: state active, expires never, language 2
masked account.set 447700900123: state active, expires never, language 2
config token.create slow: role care, rate 1
slow account.topup 447700900123: 1.00`

func summary(changes []cluster.Change) (lines []string) {
	for _, c := range changes {
		line := strings.TrimSpace(fmt.Sprintf("%s %s %s: %s", c.Author, c.Action, c.Subject, c.Detail))
		for pattern, word := range map[string]string{`\bn\d(:?)$`: "N$1", `:n\d`: ":N", `\d{4}-\S+Z`: "TIME", `[A-Z2-7]{26}`: "ID", `127\S+`: "ADDRESS"} {
			line = regexp.MustCompile(pattern).ReplaceAllString(line, word)
		}
		lines = append(lines, strings.Replace(line, "n2, N", "n2, n3", 1))
	}
	return lines
}

// list reads each page at another node.
func (s site) list(query string) (all []cluster.Change) {
	s.t.Helper()
	for i, page := 0, (cluster.ChangePage{More: true}); page.More; i++ {
		got := s.ask(s.Nodes[i%len(s.Nodes)], s.tokens["read"], "GET /v1/changes?"+query+"&cursor="+page.Next, "")
		if page = (cluster.ChangePage{}); got.status != http.StatusOK || json.Unmarshal([]byte(got.body), &page) != nil {
			s.t.Fatalf("%s: %d %s", query, got.status, got.body)
		}
		all = append(all, page.Changes...)
	}
	return all
}

func (s site) changes() {
	all := s.list("")
	// Changes to different logs within a millisecond may come in either order.
	if diff := cmp.Diff(slices.Sorted(strings.SplitSeq(history[1:], "\n")), slices.Sorted(slices.Values(summary(all)))); diff != "" {
		s.t.Fatal(diff)
	}
	if !slices.IsSortedFunc(all, func(a, b cluster.Change) int { return a.Time.Compare(b.Time) }) {
		s.t.Errorf("the changes are out of order: %v", all)
	}

	// An import puts many changes into one batch, in which a page must be able to end.
	var entries []prepaid.Entry
	for i := range 40 {
		entries = append(entries, prepaid.Entry{MSISDN: services.Number(fmt.Sprint(447700900300 + i)), Change: prepaid.Change{Tariff: "flat"}})
	}
	for _, dryRun := range []bool{true, false, false} {
		_, err := prepaidapi.NewClient(s.Client()).ImportAccounts(s.t.Context(), entries, dryRun)
		s.Check(err)
	}
	before := len(all)
	if all = s.list(""); len(all) != before+len(entries) {
		s.t.Errorf("an import of %d accounts made %d changes", len(entries), len(all)-before)
	}

	picks := map[string]func(cluster.Change) bool{
		"limit=3":               func(cluster.Change) bool { return true },
		"author=care&limit=2":   func(c cluster.Change) bool { return c.Author == "care" },
		"subject=" + subscriber: func(c cluster.Change) bool { return c.Subject == subscriber },
		"subject=revoked":       func(c cluster.Change) bool { return c.Subject == "revoked" },
		"accounts=false":        func(c cluster.Change) bool { return !strings.HasPrefix(c.Action, "account.") },
	}
	for _, since := range []time.Time{all[0].Time, all[11].Time, all[before].Time, all[len(all)-1].Time.Add(time.Millisecond)} {
		picks["since="+since.Format(time.RFC3339Nano)] = func(c cluster.Change) bool { return !c.Time.Before(since) }
	}
	for query, picked := range picks {
		want := slices.DeleteFunc(slices.Clone(all), func(c cluster.Change) bool { return !picked(c) })
		if diff := cmp.Diff(summary(want), summary(s.list(query))); diff != "" {
			s.t.Errorf("%s: %s", query, diff)
		}
	}
	for _, cursor := range []string{"x", "1-v1_1.0.0", "999999-v1_1.0.0_1.0.0", "1-v1_2.0.abc_1.0.0"} {
		s.want("read", "GET /v1/changes?cursor="+cursor, "", http.StatusBadRequest, "not a cursor of this cluster")
	}
	s.want("read", "GET /v1/changes?since=monday", "", http.StatusBadRequest, "since must be a time")
}
