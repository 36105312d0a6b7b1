package camel

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"text/template"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/internal/ber"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

func conformancePage(usage Usage) (string, error) {
	var page strings.Builder
	err := template.Must(template.ParseFiles("testdata/conformance.md.tmpl")).Execute(&page, map[string]any{
		"Contexts": contextTable(), "Operations": operationTable(), "Errors": errorTable(), "Fields": fieldTables(usage),
		"Unsupported": unsupportedList(), "MaxParameterSize": MaxParameterSize, "MaxDepth": ber.MaxDepth, "MaxDigits": number.MaxDigits,
	})
	return page.String(), err
}

func row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func heading(cells ...string) string {
	return row(cells...) + row(slices.Repeat([]string{"---"}, len(cells))...)
}

var shortNames = map[Variant]string{CAP1: "1", CAP2: "2", CAP3: "3", CAP4: "4", INAPCS1: "INAP"}

func variantsWhere(has func(Variant) bool) string {
	var names []string
	for _, v := range Variants() {
		if has(v) {
			names = append(names, shortNames[v])
		}
	}
	return strings.Join(names, " ")
}

func contextTable() string {
	table := heading("variant", "switch", "assisting switch", "specialised resource")
	for _, v := range Variants() {
		table += row("`"+v.String()+"`", v.Context(Generic).String(), v.Context(AssistHandoff).String(), v.Context(Resource).String())
	}
	return table
}

func operationTable() string {
	table := heading("operation", "code", "variants", "invoked by", "class", "timer, s", "errors")
	for _, op := range Opcodes() {
		var codes []string
		for _, code := range slices.Sorted(slices.Values(operations[op].errors)) {
			codes = append(codes, fmt.Sprint(int(code)))
		}
		table += row(fmt.Sprintf("[%v](#%s)", op, strings.ToLower(op.String())), fmt.Sprint(int(op)), variantsWhere(operations[op].isIn),
			map[Direction]string{ToSCF: "switch or resource", FromSCF: "SCP"}[op.Direction()],
			fmt.Sprint(op.Class()), fmt.Sprint(op.Timer().Seconds()), strings.Join(codes, " "))
	}
	return table
}

func errorTable() string {
	table := heading("error", "code", "variants", "parameter")
	for _, code := range slices.Sorted(maps.Keys(errorCodes)) {
		p, link := errorCodes[code], ""
		if !p.isEmpty() {
			link = fmt.Sprintf("[yes](#%s-error)", strings.ToLower(p.name))
		}
		table += row(p.name, fmt.Sprint(int(code)), variantsWhere(p.isIn), link)
	}
	return table
}

func unsupportedList() string {
	var names []string
	for _, op := range slices.Sorted(maps.Keys(unsupportedOperations)) {
		names = append(names, fmt.Sprintf("%v (%d)", op, int(op)))
	}
	return strings.Join(names, ", ")
}

// sharedTypes occur in several places, and so get a table of their own.
var sharedTypes = []reflect.Type{
	reflect.TypeFor[Extension](), reflect.TypeFor[LocationInformation](), reflect.TypeFor[InformationToSend](),
	reflect.TypeFor[ServiceInteractionIndicatorsTwo](), reflect.TypeFor[BasicServiceCode](), reflect.TypeFor[GapCriteria](),
}

// A docNode is a field merged over the variants that agree on it.
type docNode struct {
	cells    [4]string
	variants map[Variant]bool
	uses     map[Use]map[Variant]bool
	inner    []*docNode
}

type docTables struct {
	shared map[reflect.Type]*docNode
	usage  Usage
}

func fieldTables(usage Usage) string {
	tables := docTables{map[reflect.Type]*docNode{}, usage}
	for _, t := range sharedTypes {
		tables.shared[t] = &docNode{}
	}
	var text strings.Builder
	section := func(title, path string, p *parameter) {
		root := &docNode{}
		for _, v := range Variants() {
			if p.isIn(v) && !p.isEmpty() {
				tables.mergeInner(root, p.plans[v](), p.goType, v, path)
			}
		}
		text.WriteString(root.section(title, p.goType))
	}
	for _, op := range Opcodes() {
		section(op.String(), op.String(), operations[op].parameter)
		if results[op] != nil {
			section(op.String()+" result", "result."+op.String(), results[op])
		}
	}
	for _, code := range slices.Sorted(maps.Keys(errorCodes)) {
		if p := errorCodes[code]; !p.isEmpty() {
			section(p.name+" error", p.name, p)
		}
	}
	section("Language", "language", parameterOf[Language]("cap2-4,inap: language"))
	for _, t := range sharedTypes {
		text.WriteString(tables.shared[t].section(t.Name(), t))
	}
	return text.String()
}

func (d docTables) mergeInner(into *docNode, n *schema.Node, t reflect.Type, v Variant, path string) {
	members := n.Members
	if n.Element != nil {
		members = []*schema.Node{n.Element}
	}
	after := 0
	for _, m := range members {
		inner := typeOf(m, n, t)
		cells := [4]string{m.Name, tagOf(m), describeType(m, inner), presenceOf(m)}
		at := slices.IndexFunc(into.inner, func(known *docNode) bool { return known.cells == cells })
		if at < 0 {
			at = after
			for i, known := range into.inner {
				if known.cells[0] == m.Name { // an earlier variant's form of the field comes first
					at = max(at, i+1)
				}
			}
			into.inner = slices.Insert(into.inner, at, &docNode{cells: cells, variants: map[Variant]bool{}, uses: map[Use]map[Variant]bool{Read: {}, Send: {}, Fixed: {}}})
		}
		after = at + 1
		into.inner[at].variants[v] = true
		innerPath := path + "." + m.Name
		if use := d.usage[v][innerPath]; use != "" {
			into.inner[at].uses[use][v] = true
		}
		if shared := d.shared[inner]; shared != nil && !m.Wrapper {
			d.mergeInner(shared, m, inner, v, innerPath)
		} else {
			d.mergeInner(into.inner[at], m, inner, v, innerPath)
		}
	}
}

func typeOf(n, parent *schema.Node, t reflect.Type) reflect.Type {
	switch {
	case parent.Kind == schema.KindList:
		t = t.Elem()
	case !n.Wrapper:
		t = t.Field(n.Field).Type
	}
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

func tagOf(n *schema.Node) string {
	if n.Tag.Class() != ber.Context {
		return ""
	}
	return fmt.Sprint(n.Tag.Number())
}

func presenceOf(n *schema.Node) string {
	switch known, isEnum := n.Value(n.Default); {
	case n.Required:
		return "mandatory"
	case !n.HasDefault || n.Wrapper:
		return ""
	case n.Kind == schema.KindBoolean:
		return fmt.Sprint("default ", n.Default != 0)
	case isEnum:
		return "default " + known.Name
	}
	return fmt.Sprint("default ", n.Default)
}

func describeType(n *schema.Node, t reflect.Type) string {
	bounds := fmt.Sprintf("%d..%d", n.Min, n.Max)
	if n.Min == n.Max {
		bounds = fmt.Sprint(n.Min)
	}
	switch {
	case slices.Contains(sharedTypes, t) && !n.Wrapper:
		return fmt.Sprintf("[%s](#%s)", t.Name(), strings.ToLower(t.Name()))
	case n.Kind == schema.KindEnumerated:
		var names []string
		for _, value := range n.Values {
			if value.Sendable {
				names = append(names, value.Name)
			}
		}
		return strings.Join(names, ", ")
	case n.Kind == schema.KindBinary:
		return fmt.Sprintf("`%v`, %s octets", t, bounds)
	case t == reflect.TypeFor[Seconds]():
		return bounds + " s"
	case t == reflect.TypeFor[Deciseconds]():
		return bounds + " × 100 ms"
	case t == reflect.TypeFor[tcap.OID]():
		return "object identifier"
	}
	return strings.ReplaceAll(map[schema.Kind]string{
		schema.KindInteger: "#", schema.KindBoolean: "boolean", schema.KindNull: "null", schema.KindOctet: "one octet, #",
		schema.KindOctets: "# octets", schema.KindText: "# characters", schema.KindBits: "# bits",
		schema.KindAny: "any element, # octets", schema.KindOpaque: "sequence kept as # octets", schema.KindList: "list of #",
		schema.KindSequence: "sequence", schema.KindChoice: "choice", schema.KindContaining: "# octets, holding a choice in BER",
	}[n.Kind], "#", bounds)
}

func (d *docNode) section(title string, t reflect.Type) string {
	text := "\n### " + title + "\n\n"
	switch {
	case len(d.inner) == 0:
		return text + "No parameter.\n"
	case t.Field(0).Type == reflect.TypeFor[choice]():
		text += "One of:\n\n"
	}
	return text + heading("field", "tag", "type", "presence", "variants", "service") + d.rows("")
}

// describeUses names the variants of a use only if they are not all of the field's.
func (d *docNode) describeUses() string {
	var texts []string
	for _, use := range []Use{Read, Send, Fixed} {
		switch in := d.uses[use]; {
		case maps.Equal(in, d.variants):
			texts = append(texts, string(use))
		case len(in) > 0:
			texts = append(texts, string(use)+" in "+variantsWhere(func(v Variant) bool { return in[v] }))
		}
	}
	if len(texts) == 0 {
		return "no"
	}
	return strings.Join(texts, ", ")
}

func (d *docNode) rows(indent string) (text string) {
	for _, field := range d.inner {
		c := field.cells
		text += row(indent+c[0], c[1], c[2], c[3], variantsWhere(func(v Variant) bool { return field.variants[v] }), field.describeUses())
		text += field.rows(indent + "· ")
	}
	return text
}
