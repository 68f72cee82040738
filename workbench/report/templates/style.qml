<!DOCTYPE qgis>
<qgis version="3.28.0" styleCategories="Symbology">
  {% if column %}
  <renderer-v2 type="categorizedSymbol" attr="{{ column }}" symbollevels="0">
    <categories>
      {% for value, label, _, _, _ in classes %}
      <category value="{{ value }}" label="{{ label }}" symbol="{{ loop.index0 }}" render="true"/>
      {% endfor %}
    </categories>
  {% else %}
  <renderer-v2 type="singleSymbol" symbollevels="0">
  {% endif %}
    <symbols>
      {% for _, _, colour, size_mm, marker in classes %}
      <symbol name="{{ loop.index0 }}" type="{{ 'marker' if marker else 'line' }}" alpha="1">
        <layer class="{{ 'SimpleMarker' if marker else 'SimpleLine' }}" enabled="1" pass="0" locked="0">
          <Option type="Map">
            {% if marker %}
            <Option type="QString" name="name" value="{{ marker }}"/>
            <Option type="QString" name="color" value="{{ colour }}"/>
            <Option type="QString" name="outline_style" value="no"/>
            <Option type="QString" name="size" value="{{ size_mm }}"/>
            <Option type="QString" name="size_unit" value="MM"/>
            {% else %}
            <Option type="QString" name="line_color" value="{{ colour }}"/>
            <Option type="QString" name="line_width" value="{{ size_mm }}"/>
            <Option type="QString" name="line_width_unit" value="MM"/>
            {% endif %}
          </Option>
        </layer>
      </symbol>
      {% endfor %}
    </symbols>
  </renderer-v2>
</qgis>
