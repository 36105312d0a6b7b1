package prepaid

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/chain"
	"scpnode/services/portability"
	"scpnode/services/prepaid"
	"scpnode/stack/number"
)

// PriceQuery is a call to be priced, in the text of the route's parameters.
type PriceQuery struct {
	// Account or Tariff picks the tariff. Service is needed only if several have one of that name.
	Account, Tariff, Service string
	// Number is the other party's, as dialled.
	Number    string
	Direction string // originating if empty
	Answered  string // now if empty; in the tariff's zone unless it has an offset
	Talk      string
}

func (q *PriceQuery) parameters() map[string]*string {
	return map[string]*string{
		"account": &q.Account, "tariff": &q.Tariff, "service": &q.Service,
		"number": &q.Number, "direction": &q.Direction, "answered": &q.Answered, "talk": &q.Talk,
	}
}

// Price is a call's price by the running catalog.
type Price struct {
	Service string `json:"service"`
	Tariff  string `json:"tariff"`
	prepaid.Explanation
}

// SchemaName keeps the name that the OpenAPI document has published.
func (Price) SchemaName() string { return "admin.Price" }

// UnmarshalJSON takes the number as it is, since a short code such as *100# is not one that a Number reads.
func (p *Price) UnmarshalJSON(encoded []byte) error {
	type plain Price
	return json.Unmarshal(encoded, &struct {
		*plain
		Number *string `json:"number"`
	}{(*plain)(p), (*string)(&p.Number)})
}

func (h handlers) price(r *http.Request) (Price, error) {
	var q PriceQuery
	for name, value := range q.parameters() {
		*value = r.URL.Query().Get(name)
	}
	name, subscriber, err := h.tariffName(r.Context(), q)
	if err != nil {
		return Price{}, err
	}
	c := h.node.Catalog()
	service, err := serviceWithTariff(c, q.Service, name)
	if err != nil {
		return Price{}, err
	}
	settings, _ := catalog.SettingsIn[*prepaid.Settings](service)
	tariff := settings.Tariffs[name]
	question, err := q.question(c.Numbering, tariff.Zone)
	if err != nil {
		return Price{}, admin.Problemf(http.StatusBadRequest, "%v", err)
	}
	explanation, err := tariff.Explain(asCharged(question, service, subscriber, nodeWorld{h.node, time.Now()}))
	return Price{service.Name, name, explanation}, err
}

// asCharged completes a question with what the service's earlier stages, and the tables, say of the call.
func asCharged(q prepaid.Question, service *catalog.Service, subscriber services.Number, world services.World) prepaid.Question {
	q.Tables = services.TablesOf(world)
	call := services.Call{Direction: dialogue.Direction(q.Direction), Calling: subscriber, Redirecting: subscriber, Called: q.Other}
	if call.Direction == dialogue.Terminating {
		return q // no stage changes the caller
	}
	if q.Local {
		call.Local = services.CalledParty
	}
	call = chain.Preview(service.Logic, call, world)
	q.Other, q.Local, q.RoutingNumber = call.Called, call.Local.Has(services.CalledParty), call.RoutingNumber
	return q
}

// nodeWorld is the data that a call would find on a node.
type nodeWorld struct {
	node *cluster.Node
	now  time.Time
}

func (w nodeWorld) Now() time.Time { return w.now }

func (w nodeWorld) Ported(n services.Number) (number.Digits, bool) {
	store, held := w.node.Table(portability.Kind().Name).(*portability.Store)
	if !held {
		return "", false
	}
	return store.Lookup(n, w.now)
}

func (w nodeWorld) Tables() services.Tables {
	tables, _ := w.node.Table(services.NamedTables).(services.Tables)
	return tables
}

func (h handlers) tariffName(ctx context.Context, q PriceQuery) (tariff string, subscriber services.Number, err error) {
	if (q.Account == "") == (q.Tariff == "") {
		return "", "", admin.Problemf(http.StatusBadRequest, "give either an account or a tariff")
	}
	if q.Account == "" {
		return q.Tariff, "", nil
	}
	msisdn, err := h.node.Catalog().Numbering.ParseNumber(q.Account)
	if err != nil {
		return "", "", admin.Problemf(http.StatusBadRequest, "account: %v", err)
	}
	account, err := h.accounts().Get(ctx, msisdn)
	return account.Tariff, msisdn, err
}

// serviceWithTariff prefers a service that sends a call where it was dialled to one with a stage that routes.
func serviceWithTariff(c *catalog.Catalog, name, tariff string) (*catalog.Service, error) {
	found := slices.DeleteFunc(slices.Clone(c.Services), func(s *catalog.Service) bool {
		settings, isPrepaid := catalog.SettingsIn[*prepaid.Settings](s)
		return !isPrepaid || settings.Tariffs[tariff] == nil || name != "" && name != s.Name
	})
	if direct := slices.DeleteFunc(slices.Clone(found), routes); len(direct) > 0 {
		found = direct
	}
	switch {
	case len(found) > 1:
		return nil, admin.Problemf(http.StatusBadRequest, "services %q and %q both have a tariff %q; name the service", found[0].Name, found[1].Name, tariff)
	case len(found) == 1:
		return found[0], nil
	case name != "":
		return nil, admin.Problemf(http.StatusBadRequest, "the catalog has no service %.40q with a tariff %.40q", name, tariff)
	default:
		return nil, admin.Problemf(http.StatusBadRequest, "the catalog has no tariff %.40q", tariff)
	}
}

func routes(s *catalog.Service) bool {
	return slices.ContainsFunc(s.Parts(), func(part services.Settings) bool { return part.Kind().Role == services.Routes })
}

func (q *PriceQuery) question(numbering services.Numbering, zone services.Zone) (question prepaid.Question, err error) {
	digits, plus := strings.CutPrefix(strings.Join(strings.Fields(q.Number), ""), "+")
	const mostDialled = 32
	if digits == "" || len(digits) > mostDialled || strings.Trim(digits, "0123456789*#") != "" {
		return question, errors.New("the number must be the other party's digits, such as 442079460001")
	}
	question.Other = services.Number(digits)
	if !plus {
		question.Other, question.Local = numbering.Read(dialogue.Party{Digits: number.Digits(digits), Nature: number.NatureUnknown})
	}
	if question.Talk, err = time.ParseDuration(q.Talk); err != nil {
		return question, errors.New("the talk time must be one such as 45s or 2m30s")
	}
	question.Answered = time.Now().Truncate(time.Second)
	if q.Answered != "" {
		question.Answered, err = sheet.ParseTime(q.Answered, zone.Location())
		if err != nil {
			return question, err
		}
	}
	direction := cmp.Or(q.Direction, dialogue.Originating.String())
	err = question.Direction.UnmarshalText([]byte(direction))
	return question, err
}
