package scenario

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/internal/modules"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
)

// Tariff is the one that every account has.
const Tariff = "flat"

// Suite is the scenarios that share a catalog.
type Suite struct {
	Name    string // of the catalog's file
	Source  []byte // of the Catalog
	Catalog *catalog.Catalog
	Runs    []Run
}

// Run is a scenario in one variant and direction.
type Run struct {
	*Scenario
	Variant   camel.Variant
	Direction dialogue.Direction
	// Serial is unique in its suite. The run's numbers and transaction IDs follow from it.
	Serial uint32

	// From is the SSP's SCCP address, if the scenario names a switch. Otherwise it is nil, and any will do.
	From *sccp.Address

	key  camel.ServiceKey
	plan services.Numbering
}

// Load reads a folder, and returns a suite for each catalog that its scenarios name.
func Load(tb testing.TB, dir string) (suites []*Suite) {
	tb.Helper()
	check := func(err error) {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
	}
	paths, err := filepath.Glob(filepath.Join(dir, "*.txt"))
	check(err)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		check(err)
		s, err := Parse(filepath.Base(path), string(text))
		check(err)
		i := slices.IndexFunc(suites, func(suite *Suite) bool { return suite.Name == s.catalog })
		if i < 0 {
			suite := &Suite{Name: s.catalog}
			suite.Source, err = os.ReadFile(filepath.Join(dir, s.catalog))
			check(err)
			suite.Catalog, err = catalog.ParseSubmitted(tb.Context(), s.catalog, suite.Source, modules.All.Kinds())
			check(err)
			i, suites = len(suites), append(suites, suite)
		}
		check(suites[i].add(s))
	}
	if len(suites) == 0 {
		tb.Fatalf("%s has no scenario", dir)
	}
	return suites
}

func (suite *Suite) add(s *Scenario) error {
	service := suite.Catalog.Named(s.service)
	if service == nil {
		return fmt.Errorf("%s: %s has no service %q", s.Name, suite.Name, s.service)
	}
	var from *sccp.Address
	if s.profile != "" {
		titles := suite.Catalog.SwitchNamed(s.profile).GlobalTitles
		if len(titles) == 0 {
			return fmt.Errorf("%s: catalog.yaml has no switch %q with a global title", s.Name, s.profile)
		}
		from = new(sccp.TitleAddress(sccp.International(titles[0]), sccp.SSNCAP))
	}
	for _, v := range s.variants {
		for _, d := range s.directions {
			suite.Runs = append(suite.Runs, Run{s, v, d, uint32(len(suite.Runs) + 1), from, *service.Key, suite.Catalog.Numbering})
		}
	}
	return nil
}

// String is the run's name as a test.
func (r Run) String() string {
	return fmt.Sprintf("%s/%v/%v", strings.TrimSuffix(r.Name, ".txt"), r.Variant, r.Direction)
}

// Subscriber is the party that is charged.
func (r Run) Subscriber() services.Number {
	length := 10
	if r.plan.NationalLengths != nil {
		length = (*r.plan.NationalLengths)[0]
	}
	return services.Number(fmt.Sprintf("%s77009%0*d", r.plan.CountryCode, length-len("77009"), r.Serial))
}

// asSent leaves the country code off the subscriber's number, unless the SSP gives that in international form.
func (r Run) asSent(n services.Number) string {
	if n != r.Subscriber() || r.subscriberAs == number.NatureInternational {
		return string(n)
	}
	return strings.TrimPrefix(string(n), r.plan.CountryCode)
}

// markNatures gives the numbers of an InitialDP the natures that the header asks for.
func (r Run) markNatures(op *camel.InitialDP) {
	called := r.dialledAs
	switch {
	case r.Direction == dialogue.Terminating && r.dialled == "":
		called = r.subscriberAs
	case r.Direction == dialogue.Forwarded && op.RedirectingPartyID != nil:
		op.RedirectingPartyID.Nature = r.subscriberAs
	case r.Direction == dialogue.Originating && op.CallingPartyNumber != nil:
		op.CallingPartyNumber.Nature = r.subscriberAs
	}
	switch {
	case called == number.NatureInternational:
	case op.CalledPartyNumber != nil:
		op.CalledPartyNumber.Nature = called
	case called == number.NatureNational:
		op.CalledPartyBCDNumber.Type = number.TypeNational
	default:
		op.CalledPartyBCDNumber.Type = number.TypeUnknown
	}
}

// Calling is a number from which no other run calls.
func (r Run) Calling() services.Number {
	if r.Direction == dialogue.Originating {
		return r.Subscriber()
	}
	return services.Number(fmt.Sprintf("4416329%05d", r.Serial))
}

// call is the details of the run's InitialDP.
func (r Run) call() string {
	to, more := cmp.Or(r.dialled, "442079460001"), ""
	switch r.Direction {
	case dialogue.Forwarded:
		more = " via=" + r.asSent(r.Subscriber())
	case dialogue.Terminating:
		to, more = cmp.Or(r.dialled, r.asSent(r.Subscriber())), " terminating"
	default:
	}
	return fmt.Sprintf("key=%d from=%s to=%s%s", uint32(r.key), r.asSent(r.Calling()), to, more)
}

// A file names the points of the originating call model. The terminating one has no routeSelectFailure.
var terminating = strings.NewReplacer(
	"routeSelectFailure:R oCalledPartyBusy", "tBusy", "oCalledPartyBusy", "tBusy", "oNoAnswer", "tNoAnswer",
	"tNoAnswer", "tNoAnswer", // or its tail would pass for oAnswer
	"oAnswer", "tAnswer", "oDisconnect", "tDisconnect", "oAbandon", "tAbandon",
)

// steps returns the run's lines, as they are in its variant and direction.
func (r Run) steps() (steps []line) {
	// Tables 22 and 21 of the conformance statement.
	attempt := "routeSelectFailure:R oCalledPartyBusy:R oNoAnswer:R oAnswer:N oAbandon:N"
	if r.Variant == camel.CAP1 {
		attempt = "oAnswer:N"
	}
	charged := strings.Replace(attempt, "oAnswer:N", "oAnswer:N oDisconnect/1:N oDisconnect/2:R", 1)
	names := strings.NewReplacer("$call", r.call(), "$attempt", attempt, "$charged", charged)

	for _, l := range r.lines {
		l.text = names.Replace(l.text)
		if r.Direction == dialogue.Terminating {
			l.text = terminating.Replace(l.text)
		}
		if anyOf(l.variants, r.Variant) && anyOf(l.directions, r.Direction) {
			steps = append(steps, l)
		}
	}
	return steps
}
