package catalog_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"scpnode/services"
	"scpnode/services/catalog"
)

// knownTables has what CheckUse says of each table that exists.
type knownTables map[string]error

func (k knownTables) CheckUse(use services.TableUse) error {
	if err, found := k[use.Table]; found {
		return err
	}
	return services.ErrNoTable
}

func TestWarningsOfWhatAChangeWouldDo(t *testing.T) {
	const head = "numbering: {country_code: '44', national_prefix: '0', national_lengths: [10]}\nemergency: ['112']\nservices:\n"
	const (
		home    = "  - {name: home, key: 1, prepaid: {tariffs: {flat: {per_second: '0.01'}, spare: {per_second: '0.01'}}}}\n"
		chained = "  - {name: mobile, key: 5, chain: [{portability: {}}, {prepaid: {tariffs: {mobile: {per_second: '0.01'}}}}]}\n"
		deck    = "  - {name: deck, key: 7, prepaid: {tariffs: {a: {per_second: '0.01', rate_table: absent}, b: {per_second: '0.01', rate_table: absent}}}}\n"
		current = head + home + chained
	)
	parse := func(source string) *catalog.Catalog {
		c, err := catalog.Parse([]byte(source), catalog.BuiltinKinds())
		if err != nil {
			t.Fatal(err)
		}
		return c
	}
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(current) }
	for _, c := range []struct {
		name, from, to string
		fault          error
		want           []string
	}{
		{name: "no change", to: current},
		{name: "a tariff that nobody has is removed", to: edit("spare", "other")},
		{name: "an entry is renamed", to: edit("name: home", "name: house")},
		{name: "a tariff is renamed", to: edit("flat", "level"),
			want: []string{`4 services.0.prepaid.tariffs false the tariff "flat" of 200000 accounts is not in the catalog`}},
		{name: "a stage's tariff is renamed", to: edit("{mobile:", "{cell:"),
			want: []string{`5 services.1.chain.1.prepaid.tariffs false the tariff "mobile" of 3 accounts is not in the catalog`}},
		{name: "a tariff moves to another key", to: edit("name: home", "name: house", "flat", "level", "{mobile:", "{flat: {per_second: '0.01'}, mobile:"),
			want: []string{`4 services.0.prepaid.tariffs false the tariff "flat" of 200000 accounts is not in the service "house"`}},
		{name: "a tariff is still missing", from: edit("flat", "level"), to: edit("flat", "even"),
			want: []string{`3 services false the tariff "flat" of 200000 accounts`}},
		{name: "an entry is removed", to: head + home,
			want: []string{"3 services false service key 5 (mobile) is no longer served", `3 services false the tariff "mobile" of 3 accounts`}},
		{name: "no emergency numbers", to: edit("emergency: ['112']\n", ""), want: []string{"1 emergency false there are no emergency numbers"}},
		{name: "a shard is silent", to: current, fault: errors.New("shard 1"), want: []string{"3 services false the accounts could not be counted"}},
		{name: "a missing table", to: current + deck, want: []string{`6 services.2.prepaid.tariffs.a.rate_table false the table "absent" is missing`}},
		{name: "a table is still missing", from: current + deck, to: current + deck, want: []string{`6 services.2.prepaid.tariffs.a.rate_table true the`}},
		{name: "an unfit table", to: current + strings.ReplaceAll(deck, "absent", "unfit"),
			want: []string{`6 services.2.prepaid.tariffs.a.rate_table false the table "unfit" does not fit: no prefix`}},
		{name: "a fit table", to: current + strings.ReplaceAll(deck, "absent", "fit")},
		{name: "one doubtful setting stays and one comes",
			from: edit("key: 1,", "key: 1, timers: {tssf: 30s},"), to: edit("key: 1,", "key: 1, timers: {tssf: 30s},", "key: 5,", "key: 5, timers: {tssf: 30s},"),
			want: []string{"4 services.0.timers.tssf true", "5 services.1.timers.tssf false"}},
	} {
		if c.from == "" {
			c.from = current
		}
		var got []string
		for _, w := range parse(c.to).WarningsIn(catalog.Surroundings{
			Current: parse(c.from), Tables: knownTables{"fit": nil, "unfit": errors.New("no prefix")},
			CountPlans: func(*services.Kind) (map[string]int, error) {
				return map[string]int{"flat": 200_000, "mobile": 3}, c.fault
			},
		}) {
			got = append(got, fmt.Sprint(w.Line, " ", w.Key, " ", w.Standing, " ", w.Message))
		}
		if !slices.EqualFunc(got, c.want, strings.HasPrefix) {
			t.Errorf("%s:\n got %q\nwant %q", c.name, got, c.want)
		}
	}
}
