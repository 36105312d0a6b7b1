package console

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"scpnode/internal/lab/testkit/rig"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
)

func emptyPages(t *testing.T, b testbed) {
	p := openTab(t, b.up.Admin)
	p.enter("token", "wröng")
	p.see("[role=alert]", "That token was refused.")
	p.look("sign-in")
	p.enter("token", b.Token)
	p.see("main", "3 of 3")
	p.look("empty-overview")
	for _, page := range [][3]string{
		{"calls", "calls", "There has been no call yet."},
		{"call", "call?id=4242", "No such call"},
		{"accounts", "accounts", "Give a subscriber's number"},
		{"account", "accounts?number=447700900777", "No such account"},
		{"ported", "ported", "Give a number"},
		{"catalog", "catalog", "country_code"},
		{"page", "constructor", "No such page"},
	} {
		p.visit(page[1], page[2])
		p.look("empty-" + page[0])
	}

	// This also shows that a script's error would have been heard.
	if faults := p.faults(); len(faults) > 0 {
		t.Errorf("in the browser: %q", faults)
	}
	p.eval(`setTimeout(() => (document.body.innerHTML = "<p>markup"))`)
	b.Await(func() error {
		if !strings.Contains(strings.Join(p.faults(), " "), "TypeError: Failed to set the 'innerHTML'") {
			return errors.New("the policy lets text become markup")
		}
		return nil
	})
	p.see("h1", "No such page")
	p.faults() // the browser logs it as well
}

func busyPages(t *testing.T, b testbed, c crossing) {
	p := openTab(t, b.up.Admin)
	p.enter("token", b.Token)
	watchTraffic(t, b, p, c)
	findCall(t, p, c)
	download(t, b, p, c)
	followLiveCall(t, b, p)
	topUp(b, p)
	showMarkup(t, b, p)
	lookUpPorted(t, b, p)
	lookUpRow(t, b, p)
	drawFlow(t, b, p)
	loseToken(t, b, p)
	loseCluster(b, p, c)
}

func watchTraffic(t *testing.T, b testbed, p tab, c crossing) {
	p.see("tr:has(.badge.bad)", c.killed.ID+"\tunreachable")
	p.see(".who", "alarm")
	p.see("tr:has(.badge.good)", "M3UA on TCP")
	// The charts are of what happens while the page is open.
	rounds := 1
	if *shots != "" {
		rounds = 60
	}
	const drawn = `[...document.querySelectorAll(".legend b")].slice(0, 3).every((e) => parseFloat(e.innerText) > 0)`
	for round, deadline := 0, time.Now().Add(time.Minute); round < rounds || p.eval(drawn) != "true"; round++ {
		if round > rounds && time.Now().After(deadline) {
			t.Fatalf("the charts show no calls:\n%s", p.eval("document.body.innerText"))
		}
		b.sw.Lockstep(t.Context(), rig.MixedCalls(1+round%5, time.Second)).Finish()
		time.Sleep(200 * time.Millisecond)
	}
	p.look("overview")
}

func topUp(b testbed, p tab) {
	p.visit("accounts?number="+survivor, "9.20")
	p.enter("amount", "ten")
	p.see("[role=alert]", "is not an amount")

	// The answer to a top-up is lost, and the user reloads the page and sends it again.
	key := p.eval("document.querySelector('[name=key]').value")
	p.eval(`((real) => (fetch = (url, o) => real(url, o).then((r) => (o.method ? Promise.reject(new TypeError()) : r))))(fetch)`)
	p.enter("amount", "5.00")
	p.see("main", "may or may not have been made")
	b.WantBalance(survivor, 1420*cent)
	p.run(chromedp.Reload())
	p.focus("[name=amount]")
	p.press(kb.Enter)
	p.see("[role=status]", "under the key "+key)
	b.WantBalance(survivor, 1420*cent)

	p.enter("amount", "1")
	p.see("#balance", "15.20")
	b.WantBalance(survivor, 1520*cent)
	p.look("account")
}

func showMarkup(t *testing.T, b testbed, p tab) {
	_, err := prepaidapi.NewClient(b.Client()).PutAccount(t.Context(), "447700900666", markup)
	b.Check(err)
	_, err = b.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: strings.Replace(string(b.catalog), `"0.02"`, `"0.03"`, 1), Comment: markup})
	b.Check(err)
	for _, page := range []string{"accounts?number=447700900666", "calls?number=" + markup, "catalog"} {
		p.visit(page, markup)
		p.await(`!document.querySelector("main img")`)
	}
	p.see(".removed", markup+`": {per_second: "0.02"}`)
	p.see(".added", `"0.03"`)
	p.look("catalog")
}

func lookUpPorted(t *testing.T, b testbed, p tab) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, b.up.Admin+"/v1/ported", strings.NewReader("number,routing_number\n447700900555,5901\n"))
	b.Check(err)
	request.Header.Set("Authorization", "Bearer "+b.Token)
	response, err := http.DefaultClient.Do(request)
	b.Check(err)
	b.Check(response.Body.Close())
	p.press("4")
	p.see("h1", "Portability")
	p.enter("number", "+44 7700 900555")
	p.see("main", "5901")
	p.look("ported")
}

func lookUpRow(t *testing.T, b testbed, p tab) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPut, b.up.Admin+"/v1/tables/zones", strings.NewReader("prefix,zone\n44,London\n"))
	b.Check(err)
	request.Header.Set("Authorization", "Bearer "+b.Token)
	response, err := http.DefaultClient.Do(request)
	b.Check(err)
	b.Check(response.Body.Close())
	p.visit("tables", "Tables")
	p.see("main", "prefix, zone")
	p.visit("tables?name=zones", "Table zones")
	p.enter("key", "+44")
	p.see(".facts", "London")
	p.look("tables")
}

func drawFlow(t *testing.T, b testbed, p tab) {
	p.visit("flows", "Flow acme")
	p.see(".flow .step.hunt", "442079460001")
	const overlaps = `[...document.querySelectorAll(".card")].map((e) => e.getBBox()).filter((a, i, all) =>
		all.slice(0, i).some((b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height)).length`
	if got := p.eval(`[".card", ".edge.back"].map((kind) => document.querySelectorAll(kind).length).concat(` + overlaps + `)`); got != "9,1,0" {
		t.Errorf("the graph's steps, loops and overlaps are %s, want 9,1,0", got)
	}
	p.look("flows")

	without, _, _ := strings.Cut(string(b.catalog), "  - name: toll-free")
	_, err := b.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: without})
	b.Check(err)
	p.visit("flows?again", "The catalog has no toll-free flow.")
	p.look("empty-flows")
}
