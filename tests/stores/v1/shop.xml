<!--two items--><shop><item id="a"><price>5</price><since>2024-02-29</since></item><item id="b"><price>12.5</price></item></shop>
