package catalog_test

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/lab/samples"
	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
	"scpnode/services/tollfree"
)

var firstRelease = flag.String("first-release", "", "the first release's `binary`, to confirm the verdicts that are recorded for it")

func padded(size int) string {
	source := oneService("portability: {}") + "#"
	return source + strings.Repeat("x", size-len(source))
}

// A node of the first release may have stored any of these, so they must open for ever.
var firstReleaseAccepts = map[string]string{
	"the sample":               string(samples.FirstRelease),
	"the largest file":         padded(512 << 10),
	"the most values":          sharedLists(1 << 20),
	"the deepest AVP":          withAVPs(nestedAVP(27, "{code: 1, type: UTF8String, mandatory: true}")),
	"a list for a section":     "numbering: !!null [country_code, \"44\"]\nservices: [{name: s, key: 1, portability: {}}]",
	"an empty section":         oneService("portability: "),
	"an empty second document": oneService("portability: {}") + "---\n",
	"a short tag directive":    longTags(20, 3),
	"one list as two types":    "emergency: &e [112]\n" + oneService("called: *e, portability: {}"),
	"one flow in two zones": numbering + `services:
  - {name: a, key: 1, toll_free: {time_zone: Asia/Tokyo, flows: &f {f: {numbers: 441, steps: {start: {release: busy}}}}}}
  - {name: b, key: 2, toll_free: {time_zone: Europe/Rome, flows: *f}}`,

	"a prefix that is a number too": withRates("{name: r, free: true, prefixes: 150, numbers: 150}"),
	"a prefix for each direction":   withRates("{name: r, free: true, prefixes: 44}, {name: t, free: true, prefixes: 44, directions: terminating}"),
	"the longest prefixes":          withRates(`{name: r, free: true, prefixes: [123456789012345, 123456789012346, "*1#"]}`),
	"a band with a repeated day":    withTariffs("t: {free: true, zone: UTC, bands: [{name: b, days: [mon, mon]}]}"),

	"a service that two hide together": withServices("{name: a, key: 1, called: 441, portability: {}}, {name: b, key: 1, called: 442, portability: {}}," +
		"{name: c, key: 1, called: [441, 442], portability: {}}"),
	"a wider service later":    withServices("{name: a, key: 1, called: 441, portability: {}}, {name: b, key: 1, called: 44, portability: {}}"),
	"more switches later":      withServices("{name: a, key: 1, switches: a, portability: {}}, {name: b, key: 1, switches: [a, b], portability: {}}"),
	"a key that starts a key":  withServices("{name: a, key: 1, portability: {}}, {name: b, key: 11, portability: {}}"),
	"days in another order":    withRules("{days: [mon, tue], then: x}, {days: [tue, mon], then: x}, {days: [mon, mon, tue], then: x}"),
	"hours within hours":       withRules("{from: '08:00', to: '18:00', then: x}, {from: '09:00', to: '17:00', then: x}"),
	"a wider rule later":       withRules("{area: 44, list: a, then: x}, {area: 44, list: b, then: x}, {area: 44, then: x}, {list: a, then: x}"),
	"no holidays":              withRules("{holiday: none, then: x}, {anonymous: true, holiday: h, then: x}, {anonymous: true, then: x}"),
	"areas beyond their label": withRules("{area: [" + each(101, 1000, "%[1]d") + "], then: x}, {area: [" + each(100, 1000, "%[1]d") + ", 2], then: x}"),
	"steps that share an end":  sharedAfterCall(3, 2),
}

// These too may be stored, though a user may no longer submit them.
var firstReleaseAcceptsAtAnyCost = map[string]string{
	"aliases of a long prefix": longPrefix(100_000, 400),
	"a long tag directive":     longTags(1000, 3),
	"a deep group of AVPs":     sharedAVPs(60, 25, 400),
}

// Committed at level 1, any of these would stop the nodes of the first release.
var firstReleaseRefuses = map[string]string{
	"a byte too many":        padded(512<<10 + 1),
	"a value too many":       sharedLists(1<<20 + 1),
	"a level too deep":       withAVPs(nestedAVP(27, "{code: 1, type: UTF8String, value: &t true, mandatory: *t}")),
	"an endless alias":       withAVPs("&a {code: 1, type: Grouped, avps: [*a]}"),
	"a merge key":            withServices("&s {name: a, key: 1, portability: {}}, {<<: *s, name: b, key: 2}"),
	"half a pair":            "numbering: !!null [country_code]\nservices: [{name: s, key: 1, portability: {}}]",
	"no numbering":           "services: [{name: s, key: 1, portability: {}}]",
	"a list of another type": "emergency: &e [\"0112\"]\n" + oneService("called: *e, portability: {}"),
	"a text of another type": withTariffs("t: {rates: [{name: r, free: true, prefixes: '*1'}]}") + "special: [{name: s, numbers: 1, route_to: '*1'}]",

	"a repeated direction":  repeatedDirections(2, 1),
	"a repeated prefix":     withRates("{name: r, free: true, prefixes: [44, '+4 4']}"),
	"a prefix in two rates": withRates("{name: r, free: true, prefixes: &p [44]}, {name: t, free: true, prefixes: *p, directions: forwarded}"),
	"two rates for all":     withRates("{name: r, free: true}, {name: t, barred: true}"),
	"a prefix of 16 digits": withRates("{name: r, free: true, numbers: 1234567890123456}"),

	"a narrower service later": withServices("{name: a, key: 1, called: [44, 33], portability: {}}, {name: b, key: 1, called: [331, 44], portability: {}}"),
	"fewer switches later":     withServices("{name: a, key: 1, switches: [a, b], portability: {}}, {name: b, key: 1, switches: b, portability: {}}"),
	"an empty list of called":  withServices("{name: a, key: 1, called: [], portability: {}}, {name: b, key: 1, called: 44, portability: {}}"),
	"a service twice":          withServices("{name: a, key: 1, portability: {}}, {name: a, key: 2, portability: {}}"),
	"an unknown switch":        withServices("{name: a, key: 1, switches: '', portability: {}}"),
	"a switch twice":           "switches: [{name: a}, {name: a}]\n" + oneService("portability: {}"),
	"a switch with no name":    "switches: [{}]\n" + oneService("portability: {}"),

	"a narrower area later":  withRules("{area: [44, 33], then: x}, {area: [441, 33], list: a, then: x}"),
	"the same window later":  withRules("{days: mon, from: '08:00', then: x}, {days: monday, from: '08:00', holiday: h, then: x}"),
	"anonymous twice":        withRules("{anonymous: true, then: x}, {anonymous: true, days: mon, then: x}"),
	"an empty list of areas": withRules("{area: [], list: a, then: x}"),
	"unknown holidays":       withRules("{holiday: easter, then: x}"),
	"a second conversation": withSteps("", "start: {split: {a: 50, b: 50}}, a: {connect: 441, after_call: x}, x: {release: busy},"+
		"b: {connect: 441, after_call: m}, m: {menu: {messages: 1, keys: {1: x, 2: a}}, else: x}"),
}

func TestEveryCatalogOfTheFirstReleaseOpensAtLevelOne(t *testing.T) {
	for submittable, sources := range map[bool]map[string]string{true: firstReleaseAccepts, false: firstReleaseAcceptsAtAnyCost} {
		for name, source := range sources {
			t.Run(name, func(t *testing.T) {
				confirmVerdict(t, source, true)
				c, err := parse(source)
				if err != nil {
					t.Fatalf("%.300v", err)
				}
				if level, key := c.RequiredLevel(); level != 1 {
					t.Errorf("%s needs level %d", key, level)
				}
				read, err := yamlfile.Read(saved(t, source))
				if err != nil {
					t.Fatal(err)
				}
				if _, err := catalog.Parse(read, builtin); err != nil {
					t.Errorf("as a node's file: %.300v", err)
				}
				if _, err := catalog.ParseSubmitted(t.Context(), "catalog", read, builtin); (err == nil) != submittable {
					t.Errorf("submitted: %.300v", err)
				}
			})
		}
	}
}

func TestNoCatalogThatTheFirstReleaseRefusesPassesForLevelOne(t *testing.T) {
	for name, source := range firstReleaseRefuses {
		t.Run(name, func(t *testing.T) {
			confirmVerdict(t, source, false)
			c, err := parse(source)
			if _, refused := errors.AsType[*yamlfile.Error](err); refused {
				return
			}
			if level, _ := c.RequiredLevel(); level == 1 {
				t.Error("it was accepted at level 1")
			}
		})
	}
}

func TestServicesThatShareAFlowKeepTheirOwnZones(t *testing.T) {
	c, err := parse(firstReleaseAccepts["one flow in two zones"])
	if err != nil {
		t.Fatal(err)
	}
	for service, want := range map[string]string{"a": "Asia/Tokyo", "b": "Europe/Rome"} {
		if got := c.Named(service).Settings.(*tollfree.Settings).FlowOf("441").Graph().TimeZone; got != want {
			t.Errorf("service %s has %s", service, got)
		}
	}
}

func saved(t *testing.T, source string) string {
	path := filepath.Join(t.TempDir(), "catalog.yaml")
	if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func confirmVerdict(t *testing.T, source string, valid bool) {
	if *firstRelease == "" {
		return
	}
	out, err := exec.CommandContext(t.Context(), *firstRelease, "catalog", "check", saved(t, source)).CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited || valid != (err == nil) {
		t.Errorf("the first release says: %v: %.300s", err, out)
	}
}
