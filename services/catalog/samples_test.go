package catalog_test

import (
	"fmt"
	"strings"
)

// These functions write catalogs that are large, or that stand for large ones.

const numbering = "numbering: {country_code: \"44\"}\n"

// each joins n items with commas. The format may use an item's index, from first on, as %[1]d.
func each(n, first int, format string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = format
		if strings.Contains(format, "%[1]") {
			items[i] = fmt.Sprintf(format, first+i)
		}
	}
	return strings.Join(items, ",")
}

func oneService(kind string) string {
	return numbering + "services: [{name: s, key: 1, " + kind + "}]\n"
}

func withTariffs(tariffs string) string { return oneService("prepaid: {tariffs: {" + tariffs + "}}") }

func withRates(rates string) string { return withTariffs("t: {rates: [" + rates + "]}") }

func withSteps(settings, steps string) string {
	return oneService("toll_free: {" + settings + " flows: {f: {numbers: [448081570001], steps: {" + steps + "}}}}")
}

func withRules(rules string) string {
	return withSteps("time_zone: UTC, lists: {a: [441], b: [442]}, holidays: {h: [25 Dec], none: []},",
		"start: {choose: ["+rules+"], else: x}, x: {release: busy}")
}

func withServices(services string) string {
	return numbering + "switches: [{name: a, point_codes: 1}, {name: b}]\nservices: [" + services + "]\n"
}

// sharedPrefixes has tariffs that price the same prefixes, each at its own price.
func sharedPrefixes(tariffs, prefixes int) string {
	return withTariffs("t1: {rates: [{name: world, per_minute: 1, prefixes: &p [" + each(prefixes, 4400000, "%[1]d") + "]}]}," +
		each(tariffs-1, 2, "t%[1]d: {rates: [{name: world, per_minute: %[1]d, prefixes: *p}]}"))
}

func repeatedDirections(directions, prefixes int) string {
	return withRates("{name: r, free: true, directions: [" + each(directions, 0, "forwarded") + "], prefixes: [" + each(prefixes, 10000, "%[1]d") + "]}")
}

// longPrefix has a prefix that is padded with spaces, and aliases of it.
func longPrefix(spaces, aliases int) string {
	return oneService("prepaid: {tariffs: {t: {free: true}}, announcements: {enquiry: {messages: 1}},\n enquiry: [&p \"4" +
		strings.Repeat(" ", spaces) + "4\"," + each(aliases, 0, "*p") + "]}")
}

func longTags(length, tags int) string {
	return "%TAG ! tag:" + strings.Repeat("x", length) + "\n---\nemergency: [" + each(tags, 0, "!a 1") + "]\n" + oneService("portability: {}")
}

// sharedLists has exactly a number of values, as the first release counts them.
func sharedLists(values int) string {
	const lists, length, others = 100, 10_000, 512
	return "emergency: [" + each(values-lists*length-others, 0, "1") + "]\n" + oneService("portability: {}") +
		"special: [{name: s, numbers: &n [" + each(length, 0, "1") + "]}," + each(lists-1, 0, "{name: s, numbers: *n}") + "]"
}

func nestedAVP(depth int, innermost string) string {
	return strings.Repeat("{code: 1, type: Grouped, avps: [", depth) + innermost + strings.Repeat("]}", depth)
}

func withAVPs(avps string) string {
	return oneService("gateway: {realm: example.net, avps: [" + avps + "]}")
}

// sharedAVPs has services that share one deep group of AVPs.
func sharedAVPs(services, depth, members int) string {
	group := nestedAVP(depth, each(members, 0, "{code: 1, type: UTF8String}"))
	return numbering + "services: [{name: s, key: 0, gateway: &g {realm: example.net, avps: [" + group + "]}}," +
		each(services-1, 1, "{name: s%[1]d, key: %[1]d, gateway: *g}") + "]"
}

// sharedCalled has services of one key that only their switches tell apart.
func sharedCalled(services, prefixes int) string {
	return numbering + "switches: [" + each(services, 0, "{name: m%[1]d}") + "]\n" +
		"services: [{name: s0, key: 1, switches: m0, portability: {}, called: &c [" + each(prefixes, 4400000, "%[1]d") + "]}," +
		each(services-1, 1, "{name: s%[1]d, key: 1, switches: m%[1]d, portability: {}, called: *c}") + "]"
}

// sharedAreas has rules that only their lists tell apart.
func sharedAreas(rules, areas int) string {
	return withSteps("lists: {"+each(rules, 0, "l%[1]d: []")+"},", "x: {release: busy}, start: {else: x, choose: [{list: l0, then: x, area: &a ["+
		each(areas, 4400000, "%[1]d")+"]},"+each(rules-1, 1, "{list: l%[1]d, then: x, area: *a}")+"]}")
}

// sharedAfterCall has many steps that lead, after the call, to the same many rules.
func sharedAfterCall(connects, rules int) string {
	return withSteps("", "start: {else: x, choose: ["+each(connects, 1000, "{area: %[1]d, then: c%[1]d}")+"]},"+
		each(connects, 1000, "c%[1]d: {connect: 441, after_call: after}")+
		", x: {release: busy}, after: {else: x, choose: ["+each(rules, 1000, "{area: %[1]d, then: x}")+"]}")
}

func sharedZone(tariffs int) string {
	return withTariffs("t: &t {free: true, zone: Europe/London}," + each(tariffs-1, 1, "t%[1]d: *t"))
}
