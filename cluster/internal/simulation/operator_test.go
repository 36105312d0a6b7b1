package simulation

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
)

const (
	prepaidKey      = 1
	tollFreeKey     = 3
	gatewayKey      = 4
	retryKey        = 5
	gatewayChainKey = 6
	emergencyNumber = "112"
	menuNumber      = "448081570002"

	cent         = services.Unit / 100
	lastVersion  = 4
	longestGrant = 3 * time.Second
)

// Each version has its own price, so a call's charge shows which version it had.
const catalogSource = `
numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112"]
switches: [{name: any, variant: inap-cs1}]
services:
  - name: prepaid
    key: 1
    fallback: &fallback %s
    timers: {idle: 8s}
    prepaid: &prepaid {grant: %ds, tariffs: {flat: {per_second: "0.0%d"}}}
  - name: gateway
    key: 4
    timers: {idle: 8s}
    gateway: &gateway {realm: example.org, multiple_services: false, initial_tx: 9s, update_tx: 9s, late_answer: 12s}
  - name: menu
    key: 3
    timers: {idle: 8s, prompt: 20s}
    resource: {address: "442079460999"}
    toll_free:
      flows:
        menu:
          numbers: ["448081570002"]
          steps:
            start: {menu: {messages: [100], keys: {1: sales}}, else: goodbye, on: {no_resource: sales}}
            sales: {connect: "442079460001"}
            goodbye: {release: completed}
  - name: retry
    key: 5
    fallback: *fallback
    timers: {idle: 8s}
    chain:
      - script:
          source: |
            def main(call):
                count("calls")
                if attempt() == "busy":
                    attempt()
      - portability: {}
      - prepaid: *prepaid
  - name: gateway-chain
    key: 6
    timers: {idle: 8s}
    chain:
      - script: {source: "def main(call): proceed()"}
      - gateway: *gateway
`

func price(version uint64, talk time.Duration) services.Money {
	return services.Money((talk+time.Second-1)/time.Second) * services.Money(version) * cent
}

var parseCatalog catalogs.Parser = func(source []byte) (*catalog.Catalog, error) {
	return catalog.Parse(source, catalog.BuiltinKinds())
}

// catalogVersions are indexed by version.
var catalogVersions = sync.OnceValue(func() (all [lastVersion + 1]*catalogs.Parsed) {
	for version := uint64(1); version <= lastVersion; version++ {
		source := fmt.Appendf(nil, catalogSource, []string{"abort", "release", "continue"}[version%3], 2+version%2, version)
		var err error
		all[version], err = parseCatalog.Read(&pb.CatalogVersion{Version: version, Source: source})
		if err != nil {
			panic(err)
		}
	}
	return all
})

// operator tops up accounts and changes the catalog.
type operator struct {
	accounts []*account
	version  uint64
	waiting  int // requests that have no answer yet
}

type account struct {
	number   services.Number
	rich     bool           // it can pay for every call
	asked    services.Money // in top-ups, answered or not
	credited services.Money // in those that have been answered
	final    prepaid.Account
}

func (w *world) planProvisioning() {
	for i := range 2 + w.IntN(5) {
		a := &account{number: services.Number(fmt.Sprintf("447700900%d%02d", i, w.IntN(100))), rich: i != 0}
		w.openAccount(a, func() {
			if a.rich {
				w.topUp(a, "opening", 100*services.Unit)
			}
			for key := range w.IntN(5) {
				w.after(w.between(0, closesAt-opensAt), func() { w.topUp(a, fmt.Sprint(key), services.Money(1+w.IntN(60))*cent) })
			}
		})
	}
	for range w.IntN(lastVersion) {
		w.after(w.between(opensAt, closesAt-opensAt), w.changeCatalog)
	}
}

func (w *world) openAccount(a *account, then func()) {
	w.operator.accounts = append(w.operator.accounts, a)
	put := func(api prepaid.Accounts) (prepaid.Account, error) {
		return api.Put(context.Background(), a.number, "flat")
	}
	w.request(put, func(prepaid.Account) { then() })
}

func (w *world) topUp(a *account, key string, amount services.Money) {
	w.counts["operator: top-ups"]++
	a.asked += amount
	w.request(func(api prepaid.Accounts) (prepaid.Account, error) {
		return api.TopUp(context.Background(), a.number, key, amount)
	}, func(prepaid.Account) { a.credited += amount })
}

func (w *world) readAccounts() {
	for _, a := range w.operator.accounts {
		get := func(api prepaid.Accounts) (prepaid.Account, error) { return api.Get(context.Background(), a.number) }
		w.request(get, func(got prepaid.Account) { a.final = got })
	}
}

// changeCatalog reaches each node at a moment of its own.
func (w *world) changeCatalog() {
	w.operator.version++
	next := catalogVersions()[w.operator.version]
	for _, n := range w.nodes {
		w.after(w.between(0, time.Second), func() {
			if next.Version > n.catalogVersion.Version {
				n.catalogVersion = next
			}
		})
	}
}

// request asks any node, and then any other, until one has answered.
func (w *world) request(use func(prepaid.Accounts) (prepaid.Account, error), done func(prepaid.Account)) {
	x := &exchange{}
	api := prepaid.Accounts{Commander: x, Services: catalogVersions()[1].Prepaid()}
	if _, err := use(api); !errors.Is(err, errNotYet) {
		panic(err)
	}
	w.operator.waiting++
	var try func()
	try = func() {
		if x.answered {
			return
		}
		w.after(w.between(200*ms, time.Second), try)
		p := pick(w, w.nodes...).process
		if p == nil {
			return
		}
		p.do(func() {
			p.ask(x.partition, x.input, func(result []byte, answered bool) {
				if !answered || x.answered {
					return
				}
				x.result, x.answered = result, true
				got, err := use(api)
				if err != nil || got.Reserved < 0 || got.Reserved > got.Balance {
					w.failf(4, "the API says %+v, %v", got, err)
				}
				w.operator.waiting--
				done(got)
			})
		})
	}
	try()
}

var errNotYet = errors.New("no result yet")

// exchange lets an API that blocks be used without blocking: called once it yields the request, and called
// again it reads the result.
type exchange struct {
	partition engine.Partition
	input     *pb.Input
	result    []byte
	answered  bool
}

func (x *exchange) Partition(key string) uint8 { return engine.PartitionOf(key) }

func (x *exchange) Command(_ context.Context, kind, key string, request, result proto.Message) error {
	if x.answered {
		return proto.Unmarshal(x.result, result)
	}
	encoded, err := proto.Marshal(request)
	x.partition, x.input = engine.PartitionOf(key), &pb.Input{Body: &pb.Input_Command{Command: &pb.Command{Kind: kind, Request: encoded}}}
	return errors.Join(err, errNotYet)
}
