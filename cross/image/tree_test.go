//go:build emulated

package main

import (
	"bytes"
	"encoding/binary"
	"strings"
)

// node is one of a device tree.
type node struct {
	name       string
	parent     *node
	properties map[string][]byte
}

// tree is every node, each after its parent.
type tree []*node

// readTree reads the flattened form, of chapter 5 of the Devicetree Specification.
func readTree(blob []byte) (nodes tree) {
	const beginNode, endNode, property, end = 1, 2, 3, 9
	number := func(at int) int { return int(binary.BigEndian.Uint32(blob[at:])) }
	text := func(at int) string { return string(blob[at : at+bytes.IndexByte(blob[at:], 0)]) }
	var open *node
	for at, names := number(8), number(12); number(at) != end; at = (at + 3) &^ 3 {
		token := number(at)
		at += 4
		switch token {
		case beginNode:
			open = &node{text(at), open, map[string][]byte{}}
			nodes = append(nodes, open)
			at += len(open.name) + 1
		case endNode:
			open = open.parent
		case property:
			open.properties[text(names+number(at+4))] = blob[at+8:][:number(at)]
			at += 8 + number(at)
		}
	}
	return nodes
}

func (n *node) compatible() []string {
	return strings.FieldsFunc(string(n.properties["compatible"]), func(r rune) bool { return r == 0 })
}

func (n *node) enabled() bool {
	return n == nil || string(n.properties["status"]) != "disabled\x00" && n.parent.enabled()
}

// suppliers returns the nodes without which the kernel does not start a node's driver.
func (t tree) suppliers(n *node) (found []*node) {
	if n.parent != nil && n.parent.parent != nil {
		found = append(found, n.parent)
	}
	for name, value := range n.properties {
		// Such a list has handles, each with as many more cells as its node says.
		cells, isList := map[string]string{
			"clocks": "#clock-cells", "dmas": "#dma-cells", "gpios": "#gpio-cells", "mboxes": "#mbox-cells",
			"phys": "#phy-cells", "power-domains": "#power-domain-cells", "resets": "#reset-cells",
		}[name]
		if strings.HasSuffix(name, "-gpios") || name == "gpio" {
			cells, isList = "#gpio-cells", true
		}
		for (isList || strings.HasSuffix(name, "-supply")) && len(value) > 0 {
			supplier := t.withHandle(value[:4])
			found, value = append(found, supplier), value[4:]
			if count := supplier.properties[cells]; count != nil {
				value = value[4*binary.BigEndian.Uint32(count):]
			}
		}
	}
	return found
}

func (t tree) withHandle(handle []byte) *node {
	for _, n := range t {
		if bytes.Equal(n.properties["phandle"], handle) {
			return n
		}
	}
	panic("the tree refers to a node that it lacks")
}
