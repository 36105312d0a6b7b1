package sandbox

import (
	"strings"

	"go.starlark.net/starlark"
)

var bytesMethods = map[string]rule{"elems": constant}

var stringMethods = map[string]rule{
	"capitalize":     changesCase,
	"codepoint_ords": constant,
	"codepoints":     constant,
	"count":          costing(func(m *Meter, c invocation) { m.matches(stringOf(c.receiver()), stringOf(c.arg(0))) }),
	"elem_ords":      constant,
	"elems":          constant,
	"endswith":       comparesEnd,
	"find":           searches,
	"format":         costing(chargeFormat),
	"index":          searches,
	"isalnum":        testsCharacters,
	"isalpha":        testsCharacters,
	"isdigit":        testsCharacters,
	"islower":        changesCase,
	"isspace":        testsCharacters,
	"istitle":        testsCharacters,
	"isupper":        changesCase,
	"join":           costing(chargeJoin),
	"lower":          changesCase,
	"lstrip":         strips,
	"partition":      searches,
	"removeprefix":   comparesEnd,
	"removesuffix":   comparesEnd,
	"replace":        costing(chargeReplace),
	"rfind":          searches,
	"rindex":         searches,
	"rpartition":     searches,
	"rsplit":         costing(chargeSplit),
	"rstrip":         strips,
	"split":          costing(chargeSplit),
	"splitlines":     costing(func(m *Meter, c invocation) { m.pieces(m.matches(stringOf(c.receiver()), "\n") + 1) }),
	"startswith":     comparesEnd,
	"strip":          strips,
	"title":          changesCase,
	"upper":          changesCase,
}

var listMethods = map[string]rule{
	"append": costing(func(m *Meter, _ invocation) { m.spend(2, 2*valueBytes) }),
	"clear":  movesElements,
	"extend": eachElement(0, 2*valueBytes),
	"index":  findsElement,
	"insert": movesElements,
	"pop":    costing(chargePop),
	"remove": findsElement,
}

var dictMethods = map[string]rule{
	"clear":      clearsTable,
	"get":        findsKey,
	"items":      listsEntries(7 * valueBytes),
	"keys":       listsEntries(valueBytes),
	"pop":        findsKey,
	"popitem":    findsFirstKey,
	"setdefault": storesKey,
	"update":     costing(func(m *Meter, c invocation) { m.update(starlark.Len(c.receiver()), c.arg(0), c.kwargs) }),
	"values":     listsEntries(5 * valueBytes),
}

var setMethods = map[string]rule{
	"add":                  storesKey,
	"clear":                clearsTable,
	"difference":           combinesSets,
	"discard":              findsKey,
	"intersection":         combinesSets,
	"issubset":             combinesSets,
	"issuperset":           combinesSets,
	"pop":                  findsFirstKey,
	"remove":               findsKey,
	"symmetric_difference": combinesSets,
	"union":                combinesSets,
	"update":               costing(func(m *Meter, c invocation) { m.insertArgs(starlark.Len(c.receiver()), c) }),
}

// The rules that several methods share.
var (
	testsCharacters = costing(func(m *Meter, c invocation) { m.spend(2+starlark.Len(c.receiver()), 0) })
	// A byte that is not UTF-8 becomes three.
	changesCase = costing(func(m *Meter, c invocation) { m.spendEach(1+starlark.Len(c.receiver()), 2, 3) })
	searches    = costing(func(m *Meter, c invocation) {
		m.spend(8, 0)
		m.search(stringOf(c.receiver()), stringOf(c.arg(0)))
	})
	strips = costing(func(m *Meter, c invocation) {
		cutset := len(stringOf(c.arg(0)))
		m.spend(4+cutset+product(starlark.Len(c.receiver()), 1+cutset/4), 0)
	})
	comparesEnd = costing(func(m *Meter, c invocation) {
		m.spend(2+len(stringOf(c.arg(0)))/compareRate, 0)
		choices, _ := c.arg(0).(starlark.Tuple)
		for _, choice := range choices {
			m.spend(1+len(stringOf(choice))/compareRate, 0)
		}
	})

	movesElements = costing(func(m *Meter, c invocation) { m.spend(2+starlark.Len(c.receiver())/8, 2*valueBytes) })
	findsElement  = costing(func(m *Meter, c invocation) { m.contains(c.receiver(), c.arg(0)) })

	findsKey      = costing(func(m *Meter, c invocation) { m.lookup(starlark.Len(c.receiver()), c.arg(0)) })
	findsFirstKey = costing(func(m *Meter, c invocation) { m.lookup(starlark.Len(c.receiver()), first(c.receiver())) })
	storesKey     = costing(func(m *Meter, c invocation) { m.store(c.receiver(), c.arg(0)) })
	// A table never shrinks, so clearing an empty one costs as much as when it was largest.
	clearsTable = costing(func(m *Meter, c invocation) {
		m.keys.all = max(m.keys.all, starlark.Len(c.receiver()))
		m.spend(2+m.keys.all/2, 0)
	})
	combinesSets = costing(func(m *Meter, c invocation) {
		m.spend(10, tableBytes)
		m.insertArgs(m.insertAll(0, c.receiver()), c)
	})
)

func listsEntries(bytes int) rule {
	return costing(func(m *Meter, c invocation) {
		m.spend(6, 0)
		m.iterate(c.receiver(), 1, bytes)
	})
}

func (m *Meter) insertArgs(size int, c invocation) {
	for _, arg := range c.args {
		m.spend(4, 0)
		size = m.insertAll(size, arg)
	}
}

func chargePop(m *Meter, c invocation) {
	if len(c.args) > 0 {
		m.spend(starlark.Len(c.receiver())/8, 0)
	}
}

// matches counts part in s, and charges for doing so twice more.
func (m *Meter) matches(s, part string) int {
	for range 3 {
		m.search(s, part)
	}
	n := strings.Count(s, part)
	m.spend(4+n, 0)
	return n
}

// pieces charges for a list of n substrings.
func (m *Meter) pieces(n int) { m.spendEach(n, 3, 3*valueBytes) }

func chargeSplit(m *Meter, c invocation) {
	s := stringOf(c.receiver())
	most := intOf(c.arg(1))
	if separator, ok := starlark.AsString(c.arg(0)); ok {
		m.pieces(m.matches(s, separator) + 1)
		m.spendEach(min(most, len(s)), 0, valueBytes)
		m.spend(0, len(s)) // rsplit joins what it did not need to split.
		return
	}
	m.spend(4+len(s), 0)
	for range strings.FieldsSeq(s) {
		m.pieces(1)
	}
	if c.builtin.Name() == "rsplit" {
		m.spendEach(most, 0, valueBytes) // It makes room for as many pieces as are allowed.
	}
}

func chargeReplace(m *Meter, c invocation) {
	s := stringOf(c.receiver())
	n := m.matches(s, stringOf(c.arg(0)))
	if most, ok := c.arg(2).(starlark.Int); ok && most.Sign() >= 0 {
		n = min(n, intOf(most))
	}
	m.spend(0, len(s))
	m.spendEach(n, 1, len(stringOf(c.arg(1))))
}

func chargeJoin(m *Meter, c invocation) {
	m.spend(10, 0)
	if m.iterate(c.arg(0), 2, starlark.Len(c.receiver())) == 0 {
		return
	}
	for element := range starlark.Elements(c.arg(0).(starlark.Iterable)) {
		m.spend(0, len(stringOf(element)))
	}
}

func chargeFormat(m *Meter, c invocation) {
	format := stringOf(c.receiver())
	m.spend(len(format), len(format))
	var widest fieldCost
	for _, arg := range c.args {
		widest.include(m, arg)
	}
	for _, pair := range c.kwargs {
		widest.include(m, pair[1])
	}
	// Each {} takes another argument, which has been paid for.
	repeats := strings.Count(format, "{") - strings.Count(format, "{}")
	m.spendEach(repeats, widest.steps+len(c.kwargs), widest.bytes)
}
