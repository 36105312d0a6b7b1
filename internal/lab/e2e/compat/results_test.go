package compat

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	portedapi "scpnode/internal/modules/portability"
	prepaidapi "scpnode/internal/modules/prepaid"
	tollfreeapi "scpnode/internal/modules/tollfree"
	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/gateway"
	"scpnode/services/prepaid"
	"scpnode/services/tollfree"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// dialled has a number in each form that the first release's catalogs tell apart.
var dialled = []string{
	"447700900456", "07700900456", "02079460001", "08081570001", "09098790001", "0033199001234", "7700900456", "150", "191", "112", "*100#",
}

// results are what one release has made of some inputs, by the name of each.
type results map[string]string

// observer asks one release's cluster, and keeps what it says.
type observer struct {
	*rig.Rig
	t       *testing.T
	release release
	results results
	calls   int
	placed  []placedCall
}

// placedCall waits for its CDR.
type placedCall struct {
	name       string
	caller     services.Number
	record     sim.Record
	fixedPrice bool
}

// compareReleases gives the same inputs to a cluster of each release. It returns the first release's results.
func compareReleases(t *testing.T, observe func(*observer)) results {
	first, current := releases(t)
	var seen []results
	for _, r := range []release{first, current} {
		o := &observer{Rig: rig.Start(t, devcluster.Options{Nodes: 1, Binary: r.binary, Catalog: []byte(prepaidCatalog)}), t: t, release: r, results: results{}}
		observe(o)
		seen = append(seen, o.results)
	}
	if diff := cmp.Diff(seen[0], seen[1]); diff != "" {
		t.Errorf("the results differ (-first release +this tree):\n%s", diff)
	}
	return seen[0]
}

// wantAmong guards against a comparison in which both releases fail alike.
func wantAmong(t *testing.T, seen results, wanted ...string) {
	all := strings.Join(slices.Collect(maps.Values(seen)), "\n")
	for _, want := range wanted {
		if !strings.Contains(all, want) {
			t.Errorf("none of %d results has %q", len(seen), want)
		}
	}
}

// run fails the test unless the release's own command succeeds.
func (o *observer) run(args ...string) string {
	o.t.Helper()
	text, err := o.release.command(o.t.Context(), o.Client(), args)
	check(o.t, err)
	return text
}

func (o *observer) file(text string) string {
	return writeFile(o.t, filepath.Join(o.t.TempDir(), "file"), text)
}

var titledBlock = regexp.MustCompile("(?ms)^```\\w+ title=(\\S+)\n(.*?)^```$")

// documented returns the files of that name in a release's manual, by their pages.
func documented(t *testing.T, r release, name string) map[string]string {
	pages, err := filepath.Glob(filepath.Join(r.source, "docs", "*.md"))
	check(t, err)
	files := map[string]string{}
	for _, page := range pages {
		text, err := os.ReadFile(page)
		check(t, err)
		for _, block := range titledBlock.FindAllStringSubmatch(string(text), -1) {
			if block[1] == name {
				files[filepath.Base(page)] = block[2]
			}
		}
	}
	if len(files) == 0 {
		t.Fatalf("the manual has no %s", name)
	}
	return files
}

func TestTheFirstReleasesCatalogsGiveTheSameResults(t *testing.T) {
	t.Parallel()
	first, _ := releases(t)
	sources := documented(t, first, "catalog.yaml")
	for _, path := range []string{"services/catalog/sample.yaml", "scenarios/catalog.yaml"} {
		source, err := os.ReadFile(filepath.Join(first.source, path))
		check(t, err)
		sources[path] = string(source)
	}
	seen := compareReleases(t, func(o *observer) {
		o.run("ported", "import", o.file("number,routing_number\n447700900456,5901\n"))
		sw := o.Switch(sim.Config{Timeout: time.Minute})
		for _, name := range slices.Sorted(maps.Keys(sources)) {
			o.run("catalog", "apply", o.file(sources[name]))
			c, err := catalog.Parse([]byte(sources[name]), modules.All.Kinds())
			check(t, err)
			for _, s := range c.Services {
				o.observeService(sw, name+" "+s.Name, s)
			}
		}
		o.observeCDRs()
	})
	wantAmong(t, seen, "Match:prefix 447", "Match:number 191", "Band:peak", "charged 0.45", "ported to 5901", "service care", "service emergency", "Kind:hunt")
}

func (o *observer) observeService(sw *sim.Switch, name string, s *catalog.Service) {
	// Calls are left out where the result follows from the clock, or from a server that is not there.
	const patient = 3 * time.Second
	timers := s.Policy.Timers
	if min(timers.Overdue, timers.Idle, timers.LastReport, timers.Prompt, timers.ResetTimer) < patient || s.Policy.Resource.Address != "" {
		return
	}
	switch settings := s.Settings.(type) {
	case *gateway.Settings:
	case *prepaid.Settings:
		for _, tariff := range slices.Sorted(maps.Keys(settings.Tariffs)) {
			o.observePrices(name, s.Name, tariff)
			for _, to := range dialled {
				o.observeCall(sw, name+" "+tariff, *s.Key, to, tariff, len(settings.Tariffs[tariff].Bands) == 0)
			}
		}
	case *tollfree.Settings:
		for _, flow := range slices.Sorted(maps.Keys(settings.Flows)) {
			o.observeTraces(name, s.Name, flow)
			if settings.Flows[flow].Zone == nil {
				o.observeCall(sw, name, *s.Key, "0"+strings.TrimPrefix(string(settings.Flows[flow].Numbers[0]), "44"), "", true)
			}
		}
	default:
		for _, to := range dialled {
			o.observeCall(sw, name, *s.Key, to, "", true)
		}
	}
}

func (o *observer) observePrices(name, service, tariff string) {
	for _, to := range dialled {
		for _, direction := range []string{"originating", "terminating"} {
			q := prepaidapi.PriceQuery{Service: service, Tariff: tariff, Number: to, Direction: direction, Answered: "2027-01-29 17:58:35", Talk: "2m25s"}
			price, err := prepaidapi.NewClient(o.Client()).Price(o.t.Context(), q)
			check(o.t, err)
			o.results[fmt.Sprintf("%s: price %+v", name, q)] = fmt.Sprintf("%+v", price)
		}
	}
}

func (o *observer) observeTraces(name, service string, flow tollfree.Name) {
	for _, from := range []string{"", "02079460123", "+447700900123", "0033199001234", "150"} {
		for _, at := range []string{"2027-01-29 10:00", "2027-12-25 22:00"} {
			trial := tollfree.Trial{At: at, Keys: []string{"1"}, Attempts: []string{"busy"}, Lot: new(50)}
			trace, err := tollfreeapi.NewClient(o.Client()).TraceFlow(o.t.Context(), tollfreeapi.TraceRequest{Service: service, To: string(flow), From: from, Trial: trial})
			check(o.t, err)
			o.results[fmt.Sprint(name, ": trace ", flow, " from ", from, " at ", at)] = fmt.Sprintf("%+v", trace.Hops)
		}
	}
}

// observeCall places a call from a new subscriber, who has an account if there is a tariff.
func (o *observer) observeCall(sw *sim.Switch, name string, key camel.ServiceKey, to, tariff string, fixedPrice bool) {
	o.calls++
	caller := services.Number(fmt.Sprint(447700910000 + o.calls))
	if tariff != "" {
		accounts := prepaidapi.NewClient(o.Client())
		_, err := accounts.PutAccount(o.t.Context(), caller, tariff)
		check(o.t, err)
		_, err = accounts.TopUp(o.t.Context(), caller, "first", credit)
		check(o.t, err)
	}
	script := sim.Script{
		Variant: camel.CAP2, ServiceKey: key, Calling: number.Digits(caller), Called: number.Digits(to), Talk: 45 * time.Second, Keys: []number.Digits{"1"},
	}
	record := sw.Place(o.t.Context(), script, sim.Play{})
	if strings.Contains(record.Failure, "missingCustomerRecord") {
		o.results[name+": call "+to] = "no service takes it"
		return
	}
	if record.Failure != "" {
		o.t.Fatalf("%s: the call to %s: %s", name, to, record.Failure)
	}
	o.placed = append(o.placed, placedCall{name + ": call " + to, caller, record, fixedPrice})
}

func (o *observer) observeCDRs() {
	cdrs := map[services.Number]cluster.CDR{}
	isPlaced := func(cdr cluster.CDR) bool {
		return slices.ContainsFunc(o.placed, func(call placedCall) bool { return call.caller == cdr.Calling })
	}
	for _, cdr := range o.AwaitCDRs(len(o.placed), isPlaced) {
		cdrs[cdr.Calling] = cdr
	}
	for _, call := range o.placed {
		o.results[call.name] = describeCall(call.record, cdrs[call.caller], call.fixedPrice)
	}
}

func describeCall(record sim.Record, cdr cluster.CDR, fixedPrice bool) string {
	text := fmt.Sprintf("routed to %v, cause %d, heard %v; service %s, called %s, %s after %d ms, %q",
		record.RoutedTo, record.Cause, record.Announcements, cdr.Service, cdr.Called, cdr.Ending, cdr.TalkMs, cdr.Note)
	if fixedPrice {
		text += fmt.Sprint(", charged ", cdr.Charge)
	}
	return text
}

// The first release took every number for international, and only listed the columns that it did not know.
var (
	portedFiles = []string{
		"number,routing_number\n447700900801,1\n4520123456,2\n3545512345,3\n",
		"number,routing_number\n4740123456,4\n",
		"number,rn,Date,Status,Operator\n447700900802,5,03/04/2020,OK,Northern\n",
		"msisdn;lrn;From;To;Port Date;Activation Date;Fee\n447700900803;6;Northern;O2;01.02.2020;2020-02-02 10:00;12,50\n",
		"range_start,range_end,rn,Quantity,Active\n447700900810,447700900819,7,10,Y\n",
	}
	accountFiles = []string{
		"msisdn,tariff,balance,Amount,Status\n447700900821,flat,5.00,10.00,active\n6591234567,flat,1.00,2.00,suspended\n",
		"msisdn,tariff,Signup,Monthly Fee,Barred,Account Status\n447700900822,flat,2020-01-31,9.99,N,OK\n",
		"Number;Tariff;Credit;Expiry;Contract End\n447700900823;flat;1,50;2040-01-31T00:00:00Z;2041-01-01\n",
	}
	longNumber = regexp.MustCompile(`\d{10,}`)
)

func TestTheFirstReleasesImportFilesGiveTheSameResults(t *testing.T) {
	t.Parallel()
	first, _ := releases(t)
	ported := slices.Concat(portedFiles, []string{documented(t, first, "export.csv")["imports.md"], documented(t, first, "ported.csv")["portability.md"]})
	accounts := slices.Concat(accountFiles, []string{strings.ReplaceAll(documented(t, first, "accounts.csv")["prepaid.md"], "payg", "flat")})
	seen := compareReleases(t, func(o *observer) {
		for _, text := range ported {
			o.observePortedFile(text)
		}
		for _, text := range accounts {
			o.run("account", "import", "--zone", "Europe/London", o.file(text))
			for _, n := range longNumber.FindAllString(text, -1) {
				account, err := prepaidapi.NewClient(o.Client()).Account(t.Context(), services.Number(n))
				check(t, err)
				o.results["account "+n] = fmt.Sprintf("%s %s balance %v %v %v %v", account.MSISDN, account.Tariff, account.Balance, account.State, account.Expires, account.Language)
			}
		}
	})
	wantAmong(t, seen, "3545512345 goes to 3", "447700900819 goes to 7", "6591234567 flat balance 1.00 suspended")
}

// observePortedFile posts a file as a dry run, and then loads it with the release's own command.
func (o *observer) observePortedFile(text string) {
	counts, err := admin.Send[struct{ Rows, Added, Changed, Scheduled int }](o.t.Context(), o.Client(),
		admin.Request{Method: "POST", Path: "/v1/ported?dry_run=true", Body: []byte(text)})
	check(o.t, err)
	o.results["POST "+text] = fmt.Sprintf("%+v", counts)
	o.run("ported", "import", o.file(text))
	for _, n := range longNumber.FindAllString(text, -1) {
		match, err := portedapi.NewClient(o.Client()).Ported(o.t.Context(), services.Number(n), time.Time{})
		check(o.t, err)
		o.results["ported "+n] = fmt.Sprintf("%s goes to %s", match.Number, match.Routing)
	}
}
