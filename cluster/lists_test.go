package cluster

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
)

func TestAnEmptyListKeepsItsFormInJSON(t *testing.T) {
	t.Parallel()
	c := startAlone(t, shortConfig(t))
	c.awaitReady()
	n, ctx := c.nodes[0], t.Context()
	_, _, err := n.CreateToken(ctx, Token{Name: "revoked", Role: Read})
	c.check(err)
	c.check(n.RevokeToken(ctx, "revoked"))
	for want, value := range map[string]any{
		`"cdrs":[]`:           must(n.CDRs(ctx, "", 1)),
		`"calls":[]`:          must(n.Calls(ctx, CallFilter{}, "", 1)),
		`"changes":[]`:        must(n.Changes(ctx, ChangeQuery{Author: "nobody"}, "", 1)),
		`"begun":[]`:          n.OwnStats(),
		`"diameter_peers":[]`: n.OwnStats(),
		`"alarms":[`:          n.OwnStats(),
		`"listeners":null`:    n.Status(),
		`[`:                   n.Alarms(ctx),
		`null`:                must(n.Tokens(ctx)),
	} {
		if got := string(must(json.Marshal(value))); !strings.Contains(got, want) {
			t.Errorf("there is no %s in %s", want, got)
		}
	}
}

func TestANodeWithoutShardsHasNilStateHashes(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	for i := range c.configs {
		c.configs[i].Replicas = 1
	}
	c.check(c.start(0, 1, 2))
	without := 0
	for _, n := range c.nodes {
		if must(n.StateHashes()) == nil {
			without++
		}
	}
	if without != 2 {
		t.Errorf("%d nodes have nil", without)
	}
}

func TestAnErrorComesWithAZeroValue(t *testing.T) {
	t.Parallel()
	wantZero := func(value any, err error) {
		t.Helper()
		if err == nil || !reflect.ValueOf(value).IsZero() {
			t.Errorf("got %#v and %v", value, err)
		}
	}
	n, ctx := startAlone(t, shortConfig(t)).nodes[0], t.Context()
	wantZero(n.CDRs(ctx, "no cursor", 1))
	wantZero(n.Calls(ctx, CallFilter{}, "no cursor", 1))
	wantZero(n.Changes(ctx, ChangeQuery{}, "no cursor", 1))
	wantZero(n.Trace(ctx, 1))
	wantZero(Restore(ctx, shortConfig(t), RestoreOptions{Backup: t.TempDir()}))
	wantZero(VerifyBackup(strings.NewReader("no backup"), nil))
}
