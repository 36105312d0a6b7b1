package catalog

import (
	"fmt"
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/cover"
	"scpnode/services/internal/prefix"
	"scpnode/stack/camel"
)

// Select is SelectFor, for a call to an international number from no known subscriber.
func (c *Catalog) Select(key camel.ServiceKey, called services.Number, from *Switch) *Service {
	return c.SelectFor(key, services.Call{Called: called}, from, nil)
}

// SelectFor returns the first service that takes a call, or nil.
func (c *Catalog) SelectFor(key camel.ServiceKey, call services.Call, from *Switch, world services.World) *Service {
	return find(c.Services, func(s *Service) bool {
		return *s.Key == key && s.takesNumber(call) && s.takesSwitch(from.Name) && s.Subscribers.takes(&call, world)
	})
}

// PartsToSelect returns the parts of a call's Setup, besides the called number, on which the choice of a service rests.
func (c *Catalog) PartsToSelect(chosen *Service, call services.Call) dialogue.SetupParts {
	tried := c.Services[:slices.Index(c.Services, chosen)+1]
	if slices.ContainsFunc(tried, func(s *Service) bool { return *s.Key == *chosen.Key && s.Subscribers != nil }) {
		return call.PayerParts() &^ dialogue.PartChargeable
	}
	return 0
}

// TableUses implements services.TableUser, for the entry's own settings.
func (s *Service) TableUses() []services.TableUse {
	if s.Subscribers == nil || s.Subscribers.Table == "" {
		return nil
	}
	return []services.TableUse{{Table: s.Subscribers.Table, Setting: "subscribers.table", NumberKeys: true}}
}

func (s *Service) takesNumber(call services.Call) bool {
	return len(s.Called) == 0 || slices.ContainsFunc(s.Called, func(digits services.Number) bool {
		return prefix.Starts(string(digits), string(call.Called), call.Local.Has(services.CalledParty))
	})
}

func (s *Service) takesSwitch(name string) bool {
	return len(s.Switches) == 0 || slices.Contains(s.Switches, name)
}

// conditions are the tests that Select makes, for finding a service that would never get a call.
func (c *Catalog) conditions() []cover.Condition {
	return []cover.Condition{
		cover.Exact(c.Services, func(s *Service) []string { return []string{fmt.Sprint(*s.Key)} }),
		cover.Exact(c.Services, func(s *Service) []string { return s.Switches }),
		cover.Prefix(c.Services, func(s *Service) []services.Number { return s.Called }),
		cover.Pairwise(func(earlier, later int) bool {
			return c.Services[earlier].Subscribers.includes(c.Services[later].Subscribers)
		}),
	}
}
