package console

import (
	"testing"

	"github.com/chromedp/chromedp/kb"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
)

func loseToken(t *testing.T, b testbed, p tab) {
	token, err := b.Client().CreateToken(t.Context(), admin.TokenRequest{Name: "reader", Role: cluster.Read})
	b.Check(err)
	p.focus(".who button")
	p.press(kb.Enter)
	p.await("sessionStorage.length === 0")
	p.enter("token", token.Text)
	p.see(".who", "reader")
	p.visit("accounts?number="+survivor, "This token may only read.")
	b.Check(b.Client().RevokeToken(t.Context(), "reader"))
	p.see("[role=alert]", "The token is no longer accepted.")
}

// loseCluster leaves one node, which can still tell what happened to a call, and then none.
func loseCluster(b testbed, p tab, c crossing) {
	p.enter("token", b.Token)
	p.see(".who", "admin")
	for _, n := range b.Nodes {
		if n != b.up && n != c.killed {
			n.Kill()
		}
	}
	p.visit("calls?number="+survivor, "2 calls")
	p.visit("call?id="+c.Record.ID, "took over from")
	p.visit("overview", "critical: no quorum")
	p.look("no-quorum")
	b.up.Kill()
	p.see("[role=alert]", "This node does not answer.")
	p.look("no-node")
}
