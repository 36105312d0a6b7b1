package console

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"scpnode/internal/lab/testkit"
)

func TestACustomerRunsItsFlowAndNothingElse(t *testing.T) {
	testkit.Long(t)
	c := startCustomers(t, 3)
	c.wantRouted(acmeNumber, "442079460001")
	c.wantRouted(rivalNumber, "441614960077")

	p := openTab(t, c.Nodes[1].Admin+"/#/catalog")
	p.eval(`((real) => {
		window.failed = [];
		window.fetch = (url, o) => real(url, o).then((r) => (r.ok || failed.push(r.status + " " + url.split("?")[0]), r));
	})(fetch)`)
	p.enter("token", c.token)
	p.see("h2", "Flow acme")
	seeNoOtherPage(t, p)
	editStep(c, p)
	addStandbyStep(p)
	switchOver(c, p)
	meetAnothersEdit(c, p)
	rollBack(c, p)
	seeCounts(p)

	if got := p.eval("failed"); got != "422 v1/tollfree/flows/acme/switch-over,409 v1/tollfree/flows/acme/steps" {
		t.Errorf("only the forbidden switch-over and the outdated edit should have failed: %s", got)
	}
	if found := secrets.FindString(p.eval("document.body.textContent")); found != "" {
		t.Errorf("the page shows %s", found)
	}
	c.walkEveryRoute()
	c.wantRouted(rivalNumber, "441614960077")
	if current, err := c.Client().Catalog(t.Context(), 0); err != nil || current.Source != customersCatalog {
		t.Errorf("with every change taken back, the catalog is\n%s\n%v", current.Source, err)
	}
}

// push presses the button with a text or a label, by keyboard.
func (p tab) push(name string) {
	p.t.Helper()
	const button = `[...document.querySelectorAll("button")].find((e) => e.checkVisibility() && !e.ariaDisabled && [e.innerText, e.ariaLabel].includes(%s))`
	p.await(button, name)
	p.eval(button+".focus()", name)
	p.press(kb.Enter)
}

func (p tab) openStep(name string) {
	p.t.Helper()
	p.focus("[data-step=" + name + "]")
	p.press(kb.Enter)
	p.see("h2", "Step "+name)
}

func seeNoOtherPage(t *testing.T, p tab) {
	if got := strings.TrimSpace(p.eval(`document.querySelector("nav").innerText`)); got != "Toll-free" {
		t.Errorf("the pages are %q", got)
	}
	for _, page := range []string{"overview", "calls", "call?id=1", "accounts"} {
		p.eval(`document.querySelector("main").replaceChildren()`)
		p.visit(page, "Flow acme")
	}
	p.look("customer")
}

func editStep(c customer, p tab) {
	p.openStep("menu")
	p.press(kb.Escape)
	p.await(`document.activeElement.dataset.step === "menu" && !document.querySelector(".step-form")`)
	p.openStep("sales")
	p.enter("connect", markup)
	p.see("[data-step=sales].faulty", "Error")
	p.see("[role=alert]", markup)
	p.await(`!document.querySelector("main img")`)
	p.enter("connect", "881612345678")
	p.see("[role=alert]", "may not route calls to 881612345678")
	p.push("Save")
	p.see("[role=alert]", "Nothing was saved")
	p.enter("connect", "442079460002")
	p.await(`document.activeElement.innerText === "Save" && !document.querySelector(".faulty")`)

	p.openStep("support")
	p.enter(`"hunt.0.ring"`, "5s")
	p.see("[data-step=support] .warn", "Warning")
	p.enter("from", "07700 900123")
	p.see("[role=status]", "Routed to 442079460002, with the changes that are not saved.")
	p.await(`document.querySelectorAll(".step.tried").length === 2`)
	p.openStep("support")
	p.look("customer-editing")
	c.wantRouted(acmeNumber, "442079460001")

	p.push("Save")
	p.see("[role=status]", "Saved.")
	c.wantRouted(acmeNumber, "442079460002")
	p.see("tr", "acme-staff\tchanged sales, changed support")

	// The form of each kind of step gives back what it was given.
	for _, name := range []string{"start", "menu", "support", "staff", "menu-closed"} {
		p.openStep(name)
		p.look("customer-step-" + name)
		p.push("Check")
		p.await(`document.activeElement.innerText === "Save"`)
	}
	p.push("Save")
	p.await(`document.querySelector(".unsaved").hidden && !document.body.innerText.includes("Loading")`)
	p.see("tr:has(.badge.good)", "changed sales, changed support")
}

func addStandbyStep(p tab) {
	p.enter("name", "backup")
	p.see("h2", "Step backup")
	p.enter("connect", "442079460050")
	p.see("[data-step=backup].faulty", "unreachable")
	p.focus("[name=standby]")
	p.press(" ")
	p.push("Save")
	p.see("tr", "added backup")
}

func switchOver(c customer, p tab) {
	p.enter("target", "+881612345678")
	p.see("[role=alert]", "may not route calls to 881612345678")
	p.enter("target", "backup")
	p.see("[role=status]", "Switched over: every new call goes to backup.")
	c.wantRouted(acmeNumber, "442079460050")
	p.enter("target", "020 7946 0999")
	p.see("[data-step=switch-over]", "442079460999")
	c.wantRouted(acmeNumber, "442079460999")
	p.look("customer-switched-over")
	p.push("Switch back")
	p.see("[role=status]", "New calls begin at the start again.")
	c.wantRouted(acmeNumber, "442079460002")
}

func meetAnothersEdit(c customer, p tab) {
	edit := connect("backup", "442079460051")
	edit.Steps["backup"]["standby"] = true
	_, err := c.flow(c.Token, "acme", 0).Edit(c.t.Context(), edit)
	c.Check(err)
	p.openStep("backup")
	p.enter("connect", "442079460052")
	p.see("[role=alert]", "Someone else has changed")
	p.push("Discard")
	p.see("[data-step=backup]", "442079460051")
	p.see("tr:has(.badge.good)", "the operator")
}

func rollBack(c customer, p tab) {
	p.see("tr", "switched back")
	p.push("Roll back to version 1")
	p.see("[role=status]", "The steps are those of version 1 again.")
	p.await(`!document.querySelector("[data-step=backup]")`)
	c.wantRouted(acmeNumber, "442079460001")
}

// seeCounts counts until the CDRs are in. Each call was answered without the log, and has its record by way of a spool.
func seeCounts(p tab) {
	p.await(`document.querySelector("[data-step=sales]").textContent.includes("5 calls") || void document.querySelector("[name=period]").form.requestSubmit()`)
	for _, row := range []string{"442079460001\t3\t0", "442079460002\t2\t0", "442079460050\t1\t0", "442079460999\t1\t0", "switch-over\t1"} {
		p.see("tr", row)
	}
	p.look("customer-counts")
}
