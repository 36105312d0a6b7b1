// Package trial runs past calls again under two catalogs, and reports those that differ. Both runs are in memory, on
// the same tables, ported numbers and accounts, so the catalog is the only cause of a difference.
package trial

import (
	"reflect"
	"slices"
	"time"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/number"
)

// Trial is two catalogs, and the data that calls see under either.
type Trial struct {
	Current, Proposed *catalog.Catalog
	Kinds             services.Kinds
	Ported            func(services.Number, time.Time) (number.Digits, bool)
	Tables            services.Tables
	// Plans has each subscriber's plan, such as a tariff, for each kind with services.Subscriptions.
	Plans map[*services.Kind]map[string]string
}

// Unknown is something that a call's outcome depends on, and that its CDR does not have.
type Unknown string

// The unknowns.
const (
	Digits        Unknown = "digits"
	OutsideServer Unknown = "outside_server"
	TalkTime      Unknown = "talk_time"
	NoRecord      Unknown = "no_record"
	NotReproduced Unknown = "not_reproduced"
)

var explanations = map[Unknown]string{
	Digits:        "the caller's digits decide the call, and are not recorded",
	OutsideServer: "an outside server decides the route or the price, and is not asked",
	TalkTime:      "the call would be charged, and its talk time was not recorded",
	NoRecord:      "the call has no CDR yet",
	NotReproduced: "the CDR does not say enough to place the call again",
}

// Explain says it for people.
func (u Unknown) Explain() string { return explanations[u] }

// Outcome is what a catalog does with a call.
type Outcome struct {
	Service string `json:"service"`
	// Route has the destination of each attempt, as the SSP gets it.
	Route []string `json:"route"`
	// Refused is the ending of a call that goes nowhere, or unknown_service.
	Refused dialogue.Ending `json:"refused,omitempty"`
	Charge  services.Money  `json:"charge"`
	// Unknown, if set, is why the rest is incomplete.
	Unknown Unknown `json:"unknown,omitempty"`
}

// Change is a call that the two catalogs treat differently.
type Change struct {
	ID      string    `json:"id"`
	Began   time.Time `json:"began"`
	Calling string    `json:"calling"`
	Called  string    `json:"called"`
	TalkMs  int64     `json:"talk_ms"`
	// Recorded is what the call was really charged, with the catalog and the data of its day.
	Recorded services.Money `json:"recorded_charge"`
	Current  Outcome        `json:"current"`
	Proposed Outcome        `json:"proposed"`
}

// Totals count calls. Each call is the Same, is Changed, or is NotJudged.
type Totals struct {
	Calls     int             `json:"calls"`
	Same      int             `json:"same"`
	Changed   int             `json:"changed"`
	NotJudged map[Unknown]int `json:"not_judged"`
	// A changed call counts in either of these, or in both.
	RouteChanged int `json:"route_changed"`
	PriceChanged int `json:"price_changed"`
	// The charges are summed over the Priced calls: those whose price is known under both catalogs.
	Priced         int            `json:"priced"`
	RecordedCharge services.Money `json:"recorded_charge"`
	CurrentCharge  services.Money `json:"current_charge"`
	ProposedCharge services.Money `json:"proposed_charge"`
}

// Add adds other totals.
func (t *Totals) Add(other Totals) {
	t.Calls += other.Calls
	t.Same += other.Same
	t.Changed += other.Changed
	t.RouteChanged += other.RouteChanged
	t.PriceChanged += other.PriceChanged
	t.Priced += other.Priced
	t.RecordedCharge += other.RecordedCharge
	t.CurrentCharge += other.CurrentCharge
	t.ProposedCharge += other.ProposedCharge
	if t.NotJudged == nil {
		t.NotJudged = map[Unknown]int{}
	}
	for unknown, count := range other.NotJudged {
		t.NotJudged[unknown] += count
	}
}

// Judge returns the totals of one call, and the change if there is one.
func (t *Trial) Judge(call cluster.Call) (Totals, *Change) {
	notJudged := func(why Unknown) Totals { return Totals{Calls: 1, NotJudged: map[Unknown]int{why: 1}} }
	if call.State != cluster.CallEnded {
		return notJudged(NoRecord), nil
	}
	cdr := call.Record
	script, current := t.reproduce(cdr)
	if current.Unknown == NotReproduced {
		return notJudged(NotReproduced), nil
	}
	proposed, _ := t.run(t.Proposed, cdr, script)
	route, price := differences(current, proposed)
	if !route && !price && proposed.Unknown != "" {
		return notJudged(proposed.Unknown), nil
	}
	totals := Totals{Calls: 1, RouteChanged: count(route), PriceChanged: count(price), Changed: count(route || price), Same: count(!route && !price)}
	if current.Unknown == "" && proposed.Unknown == "" {
		totals.Priced, totals.RecordedCharge = 1, cdr.Charge
		totals.CurrentCharge, totals.ProposedCharge = current.Charge, proposed.Charge
	}
	if totals.Changed == 0 {
		return totals, nil
	}
	return totals, &Change{cdr.ID, cdr.Began, string(cdr.Calling), string(cdr.Called), cdr.TalkMs, cdr.Charge, current, proposed}
}

// differences reports what is sure to differ. A call that only one catalog leaves to its caller's digits has another
// route, and one that only one leaves to an outside server, or charges at all, has another price.
func differences(a, b Outcome) (route, price bool) {
	either := func(u Unknown) bool { return a.Unknown == u || b.Unknown == u }
	onlyOne := func(u Unknown) bool { return (a.Unknown == u) != (b.Unknown == u) }
	if either(Digits) || either(OutsideServer) {
		return onlyOne(Digits), onlyOne(OutsideServer)
	}
	return !slices.Equal(a.Route, b.Route) || a.Refused != b.Refused, a.Charge != b.Charge || onlyOne(TalkTime)
}

func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// Caveats names the differences between the catalogs whose effect a CDR cannot show.
func (t *Trial) Caveats() (caveats []string) {
	if !reflect.DeepEqual(t.Current.Numbering, t.Proposed.Numbering) {
		caveats = append(caveats, "numbering differs, and a CDR has its numbers in international form, not as they were dialled")
	}
	if !reflect.DeepEqual(t.Current.Switches, t.Proposed.Switches) {
		caveats = append(caveats, "switches differs, and a CDR has neither the SSP's calling GT nor a routing prefix that was stripped")
	}
	if !reflect.DeepEqual(allowedSenders(t.Current), allowedSenders(t.Proposed)) {
		caveats = append(caveats, "allow_from differs, and is not applied, since a CDR lacks the SSP's calling GT")
	}
	return caveats
}

// allowedSenders has the catalog's own under the empty name.
func allowedSenders(c *catalog.Catalog) map[string]*catalog.Senders {
	all := map[string]*catalog.Senders{"": c.AllowFrom}
	for _, s := range c.Services {
		if s.AllowFrom != nil {
			all[s.Name] = s.AllowFrom
		}
	}
	return all
}
