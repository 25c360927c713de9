package entervosim

import (
	"cmp"
	"net/http"

	"github.com/vendbox/vendbox/sync/entervo"
)

// wholeContract is the consumer that a sale to a contract is filed under.
const wholeContract = 99999

// parkingCentsPerHour prices a stay whose exit asks for it.
const parkingCentsPerHour = 200

func salesDocument(sales []entervo.Sale) document {
	return many("salesTransactions", "salesTransaction", sales)
}

func (r *request) sales() ([]entervo.Sale, error) {
	var body struct {
		Items []entervo.Sale `xml:"salesTransaction"`
	}
	err := r.read("salesTransactions", &body, entervo.ErrSaleInvalid)
	if err == nil && len(body.Items) == 0 {
		err = entervo.ErrSaleInvalid
	}
	return body.Items, err
}

func (s *Service) routeTransactions() {
	for _, owner := range []string{"/contracts/{contract}", "/consumers/{consumer}"} {
		s.get(owner+"/sales", "minDate maxDate exported", s.listSales)
		s.get(owner+"/parktrans", "minDate maxDate", func(r *request) (document, error) {
			return many("parkTransactions", "parkTransaction", pick(s.books.Parking, func(p entervo.Parking) (entervo.Parking, bool) {
				return p, r.owns(p.Contract, p.Consumer) && s.inPeriod(r, p.Time)
			})), nil
		})
	}
	s.handle("POST", "/contracts/{contract}/sales", http.StatusCreated, "", s.bookSales)
	s.handle("POST", "/consumers/{consumer}/sales", http.StatusCreated, "useShadowContract", s.bookSales)
	s.handle("PUT", "/contracts/sales", http.StatusOK, "", s.markSales)
	s.handle("PUT", "/consumers/sales", http.StatusOK, "", s.markSales)
	s.handle("POST", "/consumers/{consumer}/parktrans", http.StatusCreated, "", s.bookStay)
}

func (s *Service) listSales(r *request) (document, error) {
	var found []entervo.Sale
	for i, sale := range s.books.Sales {
		if r.owns(sale.Contract, sale.Consumer) && s.inPeriod(r, sale.SellTime) && r.is("exported", -1, *sale.Exported) {
			found = append(found, sale)
			if r.query.Get("exported") == "0" {
				s.books.Sales[i].Exported = new(1)
			}
		}
	}
	return salesDocument(found), nil
}

func (s *Service) bookSales(r *request) (document, error) {
	if !s.version.BooksSales() {
		return document{}, entervo.ErrNotImplemented
	}
	sales, err := r.sales()
	if err != nil {
		return document{}, err
	}
	for i := range sales {
		sale := &sales[i]
		switch {
		case !r.owns(sale.Contract, sale.Consumer) || sale.Quantity < 1 || (sale.VATType != "" && !oneOf("A B C D E F Z")(sale.VATType)):
			return document{}, entervo.ErrSaleInvalid
		case sale.Article < 400 || sale.Article > 499:
			return document{}, entervo.ErrBadArticle
		case sale.ArticleClass != ArticleClass:
			return document{}, entervo.ErrBadArticleClass
		case sale.SellTime.IsZero():
			return document{}, entervo.ErrBadSellTime
		}
		// The name is the article's own, and times come back in the service's zone.
		sale.ArticleName, sale.Exported = "Prepaid token", new(0)
		sale.Consumer, sale.VATType = cmp.Or(sale.Consumer, wholeContract), cmp.Or(sale.VATType, "A")
		sale.SellTime.Time, sale.ServiceTime.Time = sale.SellTime.In(s.now().Location()), s.now()
	}
	s.books.Sales = append(s.books.Sales, sales...)
	return salesDocument(sales), nil
}

func (s *Service) markSales(r *request) (document, error) {
	sales, err := r.sales()
	if err != nil {
		return document{}, err
	}
	held := make([]*entervo.Sale, len(sales))
	for i, want := range sales {
		held[i] = find(s.books.Sales, func(o entervo.Sale) bool {
			return o.Contract == want.Contract && o.Consumer == cmp.Or(want.Consumer, wholeContract) &&
				o.Article == want.Article && o.Total == want.Total && o.SellTime.Equal(want.SellTime.Time)
		})
		if held[i] == nil {
			return document{}, entervo.ErrNotFound
		}
	}
	for i, sale := range held {
		sale.Exported = cmp.Or(sales[i].Exported, sale.Exported)
		sales[i] = *sale
	}
	return salesDocument(sales), nil
}

func (s *Service) bookStay(r *request) (document, error) {
	if !s.version.BooksSales() {
		return document{}, entervo.ErrNotImplemented
	}
	var stay entervo.Stay
	if err := r.read("bookParkTransaction", &stay, entervo.ErrParkingInvalid); err != nil {
		return document{}, err
	}
	for _, p := range []entervo.Parking{stay.Entry, stay.Exit} {
		if !r.owns(p.Contract, p.Consumer) || p.Time.IsZero() || p.Type < 1 || p.Device < 1 || p.Device > 999 {
			return document{}, entervo.ErrParkingInvalid
		}
	}
	length := stay.Exit.Time.Sub(stay.Entry.Time.Time)
	if length < 0 {
		return document{}, entervo.ErrExitBeforeEntry
	}
	if stay.Exit.Amount == -1 {
		stay.Exit.Amount = entervo.Cents(length.Milliseconds() * parkingCentsPerHour / 3_600_000)
	}
	s.books.Parking = append(s.books.Parking, stay.Entry, stay.Exit)
	return single("bookParkTransaction", stay), nil
}
