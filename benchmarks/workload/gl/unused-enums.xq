count(//enums/enum[not(@name = //require/enum/@name)])
