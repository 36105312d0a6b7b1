package catalog_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// firstReleaseWords has each key whose value is one of some words, in an entry of services or switches, and the words that
// the first release takes there. It never gains a word.
var firstReleaseWords = []struct{ service, profile, words string }{
	{service: "portability: {}, fallback: %s", words: "continue release abort"},
	{service: "portability: {}, on_overdue: %s", words: "grant release"},
	{service: "portability: {}, unreported: %s", words: "elapsed free"},
	{service: "portability: {format: %s}", words: "international national country_first routing_only"},
	{service: "prepaid: {tariffs: {t: {rates: [{name: r, free: true, directions: %s}]}}}", words: "originating forwarded terminating"},
	{
		service: "prepaid: {tariffs: {t: {free: true, zone: UTC, bands: [{name: b, days: %s}]}}}",
		words:   "mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday",
	},
	{service: "prepaid: {tariffs: {t: {free: true}}, announcements: {after_call: {messages: 1, parts: %s}}}", words: "balance cost seconds_talked"},
	{service: "prepaid: {tariffs: {t: {free: true}}, low_balance: 1, announcements: {low_balance: {messages: 1, parts: %s}}}", words: "balance minutes_left"},
	{service: flow("release: %s"), words: "completed busy barred too_many_calls unknown_number failed"},
	{service: flow("hunt: [{to: 441}], on: {%s: end}"), words: "busy no_answer no_route"},
	{service: flow("menu: {messages: 1, keys: {1: end}}, else: end, on: {%s: end}"), words: "no_input wrong_key no_resource"},
	{service: "gateway: {realm: a.b, failure_handling: %s}", words: "terminate continue retry_and_terminate"},
	{service: "gateway: {realm: a.b, rules: [{action: free, results: %s}]}", words: "no_answer no_units bad_answer"},
	{service: "gateway: {realm: a.b, rules: [{action: free, results: 4012, during: %s}]}", words: "setup call"},
	{service: "gateway: {realm: a.b, rules: [{results: 4012, announcement: {messages: 1}, action: %s}]}", words: "release announce free"},
	{
		service: "gateway: {realm: a.b, avps: [{code: 1, value: '1', type: %s}]}",
		words:   "UTF8String DiameterIdentity DiameterURI OctetString Unsigned32 Unsigned64 Integer32 Integer64 Enumerated",
	},
	{service: "portability: {}", profile: "variant: %s", words: "cap1 cap2 cap3 cap4 inap-cs1"},
	{
		service: "portability: {}", profile: "release_causes: {%s: 16}",
		words: `abandoned barred busy called_hung_up caller_hung_up cleared completed failed fallback no_answer no_credit overdue
			route_select_failure too_many_calls unknown_number unknown_subscriber`,
	},
}

func flow(start string) string {
	steps := "start: {" + start + "}"
	if strings.Contains(start, "end") {
		steps += ", end: {release: busy}"
	}
	return "toll_free: {flows: {f: {numbers: 441, steps: {" + steps + "}}}}"
}

// wordsInSource returns the words that the packages behind a catalog have as strings. A new choice is among them.
func wordsInSource(t *testing.T) (words []string) {
	word := regexp.MustCompile(`[^:]"([A-Za-z][\w-]{1,30})"`)
	for _, dir := range []string{"..", "../../dialogue", "../../stack/camel", "../../stack/diameter"} {
		err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.HasSuffix(path, ".pb.go") {
				return err
			}
			text, err := os.ReadFile(path)
			for _, match := range word.FindAllStringSubmatch(string(text), -1) {
				words = append(words, match[1])
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	slices.Sort(words)
	return slices.Compact(words)
}

func TestAWordThatTheFirstReleaseLacksHasALevel(t *testing.T) {
	candidates := wordsInSource(t)
	for _, key := range firstReleaseWords {
		template := "numbering: {country_code: '44'}\nswitches: [{name: m, " + key.profile + "}]\nservices: [{name: s, key: 1, " + key.service + "}]"
		released := strings.Fields(key.words)
		for _, word := range slices.Concat(released, candidates) {
			c, err := parse(fmt.Sprintf(template, strconv.Quote(word)))
			var level uint32
			if err == nil {
				level, _ = c.RequiredLevel()
			}
			switch {
			case slices.Contains(released, word) && level != 1:
				t.Errorf("%s in {%s %s} has level %d and the error %v, but stored catalogs of level 1 may use it", word, key.service, key.profile, level, err)
			case level == 1 && !slices.ContainsFunc(released, func(known string) bool { return strings.EqualFold(known, word) }):
				t.Errorf("%s in {%s %s} is not in the first release; give its type a FeatureLevel method", word, key.service, key.profile)
			}
		}
	}
}
