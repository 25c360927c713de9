package entervosim

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/vendbox/vendbox/sync/entervo"
)

const (
	standingParams = "minId maxId name status delete "
	cardParams     = standingParams + "cardno cardNo lpn lpn1 lpn2 lpn3 ignorePresence "
)

func find[T any](items []T, match func(T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return &items[i]
	}
	return nil
}

func (s *Service) contract(id int64) *entervo.ContractDetail {
	return find(s.books.Contracts, func(d entervo.ContractDetail) bool { return d.Contract.ID == id })
}

func (s *Service) consumer(id entervo.ConsumerID) *entervo.ConsumerDetail {
	return find(s.books.Consumers, func(d entervo.ConsumerDetail) bool { return d.Consumer.Key() == id })
}

func (r *request) standing(id int64, name string, status entervo.Status, deleted int) bool {
	return r.between("minId", "maxId", id) && strings.Contains(name, r.query.Get("name")) && r.is("status", status) && r.is("delete", deleted)
}

func (s *Service) routeContracts() {
	s.get("/contracts", standingParams+"validFrom validUntil contractNo", func(r *request) (document, error) {
		return many("contracts", "contract", pick(s.books.Contracts, func(d entervo.ContractDetail) (entervo.Contract, bool) {
			c := d.Contract
			return c, r.standing(c.ID, c.Name, *d.Status, *d.Delete) && r.is("contractNo", d.Number) &&
				r.within("validFrom", "validUntil", c.ValidFrom, c.ValidUntil)
		})), nil
	})
	s.handle("POST", "/contracts", http.StatusCreated, "templateId", func(r *request) (document, error) {
		var d entervo.ContractDetail
		if err := r.read("contractDetail", &d, entervo.ErrContractInvalid); err != nil {
			return document{}, err
		}
		d, err := s.addContract(d)
		r.location = fmt.Sprint("/contracts/", d.Contract.ID)
		return single("contractDetail", d), err
	})
	s.get("/contracts/{contract}", "", func(r *request) (document, error) { return single("contract", r.contract.Contract), nil })
	s.get("/contracts/{contract}/detail", "", func(r *request) (document, error) { return single("contractDetail", r.contract), nil })
	s.handle("PUT", "/contracts/{contract}/detail", http.StatusOK, "", func(r *request) (document, error) {
		var change entervo.ContractDetail
		if err := r.read("contractDetail", &change, entervo.ErrContractInvalid); err != nil {
			return document{}, err
		}
		if change.Contract.ID != r.contract.Contract.ID {
			return document{}, entervo.ErrContractInvalid
		}
		d := overlay(*r.contract, change)
		if err := checkContract(d); err != nil {
			return document{}, err
		}
		*r.contract = d
		return single("contractDetail", d), nil
	})
	s.handle("DELETE", "/contracts/{contract}", http.StatusOK, "", func(r *request) (document, error) {
		id := r.contract.Contract.ID
		s.books.Consumers = slices.DeleteFunc(s.books.Consumers, func(d entervo.ConsumerDetail) bool { return d.Consumer.Contract == id })
		s.books.Contracts = slices.DeleteFunc(s.books.Contracts, func(d entervo.ContractDetail) bool { return d.Contract.ID == id })
		delete(s.books.Free, id)
		return document{}, nil
	})

	const free = "/contracts/{contract}/freefacilities"
	s.get(free, "", func(r *request) (document, error) {
		return many("contractFreeFacilities", "contractFreeFacility", s.books.Free[r.contract.Contract.ID]), nil
	})
	s.handle("POST", free, http.StatusCreated, "", func(r *request) (document, error) {
		var body struct {
			Items []entervo.FreeFacility `xml:"contractFreeFacility"`
		}
		if err := r.read("contractFreeFacilities", &body, entervo.ErrBadParameter); err != nil {
			return document{}, err
		}
		for _, f := range body.Items {
			if !day(string(f.ValidFrom)) || !day(string(f.ValidUntil)) || f.ValidUntil < f.ValidFrom || f.Facility < 1 {
				return document{}, entervo.ErrBadParameter
			}
		}
		id := r.contract.Contract.ID
		s.books.Free[id] = append(s.books.Free[id], body.Items...)
		return document{}, nil
	})
	s.handle("DELETE", free, http.StatusOK, "", func(r *request) (document, error) {
		id := r.contract.Contract.ID
		s.books.Free[id] = slices.DeleteFunc(s.books.Free[id], func(f entervo.FreeFacility) bool { return f.ValidUntil >= entervo.DateOf(s.now()) })
		return document{}, nil
	})
}

func contractDefaults(d entervo.ContractDetail) entervo.ContractDetail {
	return overlay(entervo.ContractDetail{
		Contract: entervo.Contract{ValidFrom: "1993-01-01", ValidUntil: "2099-12-31", Branch: 2010},
		Address:  &entervo.Address{}, Counting: new(9999), Status: new(entervo.Active), Delete: new(0),
	}, d)
}

func (s *Service) addContract(d entervo.ContractDetail) (entervo.ContractDetail, error) {
	if d.Contract.ID == 0 {
		for d.Contract.ID = 2; s.contract(d.Contract.ID) != nil; {
			d.Contract.ID++
		}
	} else if s.contract(d.Contract.ID) != nil {
		return d, entervo.ErrExists
	}
	d = contractDefaults(d)
	if err := checkContract(d); err != nil {
		return d, err
	}
	s.books.Contracts = append(s.books.Contracts, d)
	return d, nil
}

func checkContract(d entervo.ContractDetail) error {
	c := d.Contract
	switch {
	case c.ID < 1 || c.ID > 99999 || !upTo(33)(c.Name) || !day(string(c.ValidFrom)) || !day(string(c.ValidUntil)):
		return entervo.ErrContractInvalid
	case c.Name == "" || d.Address.Street == "" || d.Address.Town == "": // the document's own example has no postbox
		return entervo.ErrContractIncomplete
	case c.ValidUntil <= c.ValidFrom:
		return entervo.ErrContractValidity
	case *d.Status != entervo.Active && *d.Status != entervo.Blocked:
		return entervo.ErrBadStatus
	}
	return nil
}

func (s *Service) consumers(r *request) []entervo.ConsumerDetail {
	return pick(s.books.Consumers, func(d entervo.ConsumerDetail) (entervo.ConsumerDetail, bool) {
		c, owner := d.Consumer, s.contract(d.Consumer.Contract).Contract
		return d, r.owns(c.Contract, c.ID) && r.between("minContractId", "maxContractId", c.Contract) &&
			r.standing(c.ID, c.Name+" "+d.Person.Surname, *d.Status, *d.Delete) &&
			r.is("cardno", d.Card.Number) && r.is("cardNo", d.Card.Number) && r.is("ignorePresence", *d.IgnorePresence) &&
			r.is("lpn", d.Plate1, d.Plate2, d.Plate3) && r.is("lpn1", d.Plate1) && r.is("lpn2", d.Plate2) && r.is("lpn3", d.Plate3) &&
			r.within("validFrom", "validUntil", c.ValidFrom, c.ValidUntil) &&
			r.within("validFromConsumer", "validUntilConsumer", c.ValidFrom, c.ValidUntil) &&
			r.within("validFromContract", "validUntilContract", owner.ValidFrom, owner.ValidUntil)
	})
}

func (s *Service) routeConsumers() {
	keys := func(r *request) (document, error) {
		return many("consumers", "consumer", pick(s.consumers(r), func(d entervo.ConsumerDetail) (entervo.Consumer, bool) {
			return d.Consumer, true
		})), nil
	}
	s.get("/consumers", cardParams+"minContractId maxContractId validFromContract validUntilContract validFromConsumer validUntilConsumer", keys)
	s.get("/contracts/{contract}/consumers", cardParams+"validFrom validUntil", keys)
	s.get("/contracts/{contract}/consumersdetail", cardParams+"validFrom validUntil", func(r *request) (document, error) {
		return many("consumerDetails", "consumerDetail", s.consumers(r)), nil
	})
	s.handle("POST", "/contracts/{contract}/consumers", http.StatusCreated, "templateId", func(r *request) (document, error) {
		var d entervo.ConsumerDetail
		if err := r.read("consumerDetail", &d, entervo.ErrConsumerInvalid); err != nil {
			return document{}, err
		}
		d.Consumer.Contract = r.contract.Contract.ID
		d, err := s.addConsumer(d)
		r.location = "/consumers/" + d.Consumer.Key().String()
		return single("consumerDetail", d), err
	})
	s.get("/consumers/{consumer}", "", func(r *request) (document, error) { return single("consumer", r.consumer.Consumer), nil })
	s.get("/consumers/{consumer}/detail", "", func(r *request) (document, error) { return single("consumerDetail", r.consumer), nil })
	s.handle("PUT", "/consumers/{consumer}/detail", http.StatusOK, "", func(r *request) (document, error) {
		var change entervo.ConsumerDetail
		if err := r.read("consumerDetail", &change, entervo.ErrConsumerInvalid); err != nil {
			return document{}, err
		}
		if change.Consumer.Key() != r.consumer.Consumer.Key() {
			return document{}, entervo.ErrConsumerInvalid
		}
		d := overlay(*r.consumer, agree(change))
		if err := s.checkConsumer(d); err != nil {
			return document{}, err
		}
		*r.consumer = d
		return single("consumerDetail", d), nil
	})
	s.handle("DELETE", "/consumers/{consumer}", http.StatusOK, "", func(r *request) (document, error) {
		id := r.consumer.Consumer.Key()
		s.books.Consumers = slices.DeleteFunc(s.books.Consumers, func(d entervo.ConsumerDetail) bool { return d.Consumer.Key() == id })
		return document{}, nil
	})
}

// agree settles the values that a consumer has twice: the card's prevail.
func agree(d entervo.ConsumerDetail) entervo.ConsumerDetail {
	card := *cmp.Or(d.Card, &entervo.Identification{})
	card.Status, card.IgnorePresence = cmp.Or(card.Status, d.Status), cmp.Or(card.IgnorePresence, d.IgnorePresence)
	card.ValidFrom, card.ValidUntil = cmp.Or(card.ValidFrom, d.Consumer.ValidFrom), cmp.Or(card.ValidUntil, d.Consumer.ValidUntil)
	d.Card, d.Status, d.IgnorePresence = &card, card.Status, card.IgnorePresence
	d.Consumer.ValidFrom, d.Consumer.ValidUntil = card.ValidFrom, card.ValidUntil
	return d
}

func consumerDefaults(d entervo.ConsumerDetail, of entervo.Contract) entervo.ConsumerDetail {
	return overlay(agree(entervo.ConsumerDetail{
		Consumer: entervo.Consumer{ValidFrom: of.ValidFrom, ValidUntil: of.ValidUntil, Branch: of.Branch},
		Person:   &entervo.Person{},
		Card:     &entervo.Identification{ParticipantType: new(2), Class: new(1), Type: new(51), Profile: new(standardProfile), Group: new(-1)},
		Limit:    new(entervo.Cents(9999900)), Status: new(entervo.Active), Delete: new(0), IgnorePresence: new(0),
	}), agree(d))
}

func (s *Service) addConsumer(d entervo.ConsumerDetail) (entervo.ConsumerDetail, error) {
	owner := s.contract(d.Consumer.Contract)
	if owner == nil {
		return d, entervo.ErrNoContract
	}
	if d.Consumer.ID == 0 {
		for d.Consumer.ID = 1; s.consumer(d.Consumer.Key()) != nil; {
			d.Consumer.ID++
		}
	} else if s.consumer(d.Consumer.Key()) != nil {
		return d, entervo.ErrExists
	}
	d = consumerDefaults(d, owner.Contract)
	if err := s.checkConsumer(d); err != nil {
		return d, err
	}
	s.books.Consumers = append(s.books.Consumers, d)
	return d, nil
}

func (s *Service) checkConsumer(d entervo.ConsumerDetail) error {
	c, owner := d.Consumer, s.contract(d.Consumer.Contract).Contract
	sameCard := func(o entervo.ConsumerDetail) bool {
		return o.Card.Number == d.Card.Number && o.Consumer.Key() != c.Key()
	}
	switch {
	case c.ID < 1 || !upTo(33)(c.Name) || !upTo(31)(d.Person.Surname) || !day(string(c.ValidFrom)) || !day(string(c.ValidUntil)):
		return entervo.ErrConsumerInvalid
	case c.Name == "" && d.Person.Surname == "":
		return entervo.ErrConsumerIncomplete
	case c.ValidUntil <= c.ValidFrom:
		return entervo.ErrConsumerValidity
	case c.ValidFrom < owner.ValidFrom || c.ValidUntil > owner.ValidUntil:
		return entervo.ErrOutlastsContract
	case d.Card.Number != "" && slices.ContainsFunc(s.books.Consumers, sameCard):
		return entervo.ErrCardExists
	case !slices.Contains([]entervo.Status{entervo.Active, entervo.Blocked, 6}, *d.Status): // 6 is in the document's examples
		return entervo.ErrBadStatus
	}
	return nil
}
